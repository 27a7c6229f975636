// The command line in a checkout. A build has an entry of its own, which holds the payload.
import { main } from "./src/cli/main.ts";
import { messageOf, UsageError } from "./src/errors.ts";

/** The URL is computed, so that no bundler takes the build tool along. */
async function payloadFromSource(): Promise<Record<string, string>> {
  try {
    return await (await import(new URL("./scripts/payload.js", import.meta.url).href)).payload();
  } catch (error) {
    throw new UsageError(
      `This build holds no server to load. Use "deno task build": ${messageOf(error)}`,
    );
  }
}

void main(payloadFromSource);
