// Bun.serve: feature flags. The console's `target` puts an object's members at the prompt.
//
//   deno task dist                               (once: builds the package)
//   bun examples/bun.js                          (PORT picks the HTTP port; default 8000)
//   deno task pryem eval flags 'rollOut("new-checkout", 100)'
//   curl localhost:8000/flags/ada
import { serve } from "@pryem/server";

class Flags {
  /** The share of users, in per cent, who have each flag. */
  shares = { "dark-mode": 100, "new-checkout": 0 };

  rollOut(flag, share) {
    this.shares[flag] = share;
    return this.shares;
  }

  enabledFor(user) {
    const inShare = (flag) => Bun.hash.crc32(`${flag}:${user}`) % 100 < this.shares[flag];
    return Object.keys(this.shares).filter(inShare);
  }
}

const flags = new Flags();

await serve({ name: "flags", target: flags, unref: true });

const http = Bun.serve({
  hostname: "127.0.0.1",
  port: Number(Bun.env.PORT ?? 8000),
  routes: { "/flags/:user": (request) => Response.json(flags.enabledFor(request.params.user)) },
});
console.log(`Serving http://127.0.0.1:${http.port}`);
