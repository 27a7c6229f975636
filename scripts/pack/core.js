// Every file of the library is made to import this, so that what `serve()` needs is one part. As
// three dozen, it would take a service's start-up 6 to 12 ms longer.
import "../../src/mod.ts";
