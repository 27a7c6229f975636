import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { ROOT } from "../../scripts/tools.ts";
import { certificate } from "./credentials.js";
import { freePort, start } from "./processes.js";
import { eventually } from "./wait.js";

/** The `location` that the manual shows, for another path and port. */
function documented(path, port) {
  const manual = readFileSync(join(ROOT, "docs", "reference", "websocket.md"), "utf8");
  return /^location \/pryem \{[^}]*\}/m.exec(manual)[0]
    .replace("/pryem", path).replace(":6462", `:${port}`);
}

function accepts(port) {
  return new Promise((resolve) => {
    const probe = connect(port, "127.0.0.1", () => resolve(probe.destroy()));
    probe.on("error", () => resolve(false));
  });
}

/**
 * Starts nginx on loopback, with `routes` from paths to ports and `more` in its `server` block.
 * Gives the base URLs `ws` and `wss`, and `ca`, the path of the authority behind its certificate.
 */
export async function startNginx(t, routes, more = "") {
  const authority = certificate(t, "authority");
  const { cert, key } = certificate(t, "ingress", { by: authority });
  const [plain, secure] = [await freePort(), await freePort()];
  const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
  const config = join(t.dir, "nginx.conf");
  writeFileSync(
    config,
    `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http {
      access_log off;
      ${folders.map((name) => `${name}_temp_path nginx-${name};`).join(" ")}
      server {
        listen 127.0.0.1:${plain}; listen 127.0.0.1:${secure} ssl;
        ssl_certificate ${cert}; ssl_certificate_key ${key};
        ${Object.entries(routes).map((route) => documented(...route)).join("\n")}
        location / { return 404; }
        ${more}
      }
    }`,
  );
  const nginx = await start(t, ["nginx", "-p", t.dir, "-e", "stderr", "-c", config]);
  await eventually(() => accepts(secure), { what: () => `nginx listens: ${nginx.stderr}` });
  return { ws: `ws://127.0.0.1:${plain}`, wss: `wss://127.0.0.1:${secure}`, ca: authority.cert };
}
