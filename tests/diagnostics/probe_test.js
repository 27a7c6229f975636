import { testOnEach } from "../support/test.js";
import { probeCases } from "./probe_cases.js";

testOnEach("watch shows a line's variables and errors", probeCases);
