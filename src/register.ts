/**
 * A preload that serves a console in a program that does not import pryem. The PRYEM* variables
 * configure it. It never keeps the process alive, and never stops it from starting.
 *
 * @module
 */
import { preload } from "./server/preload.ts";

preload();
