import { probeCases } from "../../diagnostics/probe_cases.js";
import { testOnEachVersion } from "../../support/test.js";

testOnEachVersion("watch shows a line's variables and errors", probeCases, {
  runtimes: ["node24", "node26"],
});
