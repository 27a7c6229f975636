// The command line in a checkout. A build has an entry of its own, which holds what this one makes.
import { main } from "./src/cli/main.ts";
import { messageOf, UsageError } from "./src/errors.ts";

/** The URL is computed, so that no bundler takes the build tool along. */
function fromSource<T>(script: string, name: string, what: string): () => Promise<T> {
  return async () => {
    try {
      return await (await import(new URL(`./scripts/${script}`, import.meta.url).href))[name]();
    } catch (error) {
      throw new UsageError(
        `This build holds no ${what}. Use "deno task build": ${messageOf(error)}`,
      );
    }
  };
}

void main(
  fromSource("payload.js", "payload", "server to load"),
  fromSource("page.js", "webAssets", "web page"),
);
