// A real oidc-provider on loopback, and a user who confirms a device code in its pages.
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { installPackages } from "../../support/packages.js";
import { program, start } from "../../support/processes.js";

const SOURCE = `
import { createServer } from "node:http";
import Provider from "oidc-provider";
let handle, down = false, issuer;
const state = { life: 3600, keyFetches: 0 };
function configure(keys) {
  const provider = new Provider(issuer, {
    jwks: { keys },
    clients: [{
      client_id: "pryem", token_endpoint_auth_method: "none", redirect_uris: [], response_types: [],
      grant_types: ["urn:ietf:params:oauth:grant-type:device_code", "refresh_token"],
    }],
    features: { deviceFlow: { enabled: true }, revocation: { enabled: true } },
    claims: { email: ["email", "email_verified"], profile: ["groups"] },
    conformIdTokenClaims: false,
    ttl: { IdToken: () => state.life },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({ sub, email: sub + "@example.com", email_verified: true, groups: ["on-call"] }),
    }),
  });
  provider.use(async (context, next) => {
    await next();
    if (context.path === "/jwks") state.keyFetches++;
    if (context.path === "/device/auth") context.body.interval = 1;
  });
  handle = provider.callback();
}
const server = createServer(async (request, response) => {
  if (request.url !== "/control") return down ? request.socket.destroy() : handle(request, response);
  const order = JSON.parse(Buffer.concat(await request.toArray()));
  if (order.keys) configure(order.keys);
  down = order.down ?? down;
  state.life = order.life ?? state.life;
  response.end(JSON.stringify(state));
}).listen(0, "127.0.0.1", () => {
  console.log("issuer", issuer = "http://127.0.0.1:" + server.address().port);
});`;

export async function newKey(kid) {
  const { privateKey } = await generateKeyPair("RS256", { extractable: true });
  return { ...await exportJWK(privateKey), kid, alg: "RS256" };
}

/** `control({ keys, down, life })` changes it, and `sign(claims, key)` makes a token as it would. */
export async function startIssuer(t) {
  const packages = await installPackages({ "oidc-provider": "9.16.1" });
  const child = await start(t, program(t, "node", SOURCE, { packages }));
  const [, url] = await child.sees(/^issuer (\S+)\n/m), first = await newKey("first");
  const control = async (order = {}) =>
    await (await fetch(`${url}/control`, { method: "POST", body: JSON.stringify(order) })).json();
  await control({ keys: [first] });
  const sign = (claims, key = first) =>
    new SignJWT({ iss: url, aud: "pryem", sub: "bob", exp: Date.now() / 1000 + 600, ...claims })
      .setProtectedHeader({ alg: key.alg, kid: key.kid }).sign({ ...key });
  return { url, control, sign, first, oidc: { issuer: url, audience: "pryem" } };
}

/** An issuer that takes connections and never answers. */
export async function silentIssuer(t) {
  const server = createServer(() => {});
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  t.defer(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** Submits each page's form, as `user` would in a browser, until the issuer reports success. */
export async function confirm(url, user) {
  const cookies = new Map();
  for (let body, pages = 0; pages < 20; pages++) {
    const headers = { cookie: [...cookies.values()].join("; ") };
    const method = body ? "POST" : "GET";
    const response = await fetch(url, { method, body, headers, redirect: "manual" });
    for (const each of response.headers.getSetCookie()) {
      cookies.set(each.split("=")[0], each.split(";")[0]);
    }
    const page = await response.text(), next = response.headers.get("location");
    if (/Sign-in Success/.test(page)) return;
    const action = next ?? /<form[^>]* action="([^"]+)"/.exec(page)?.[1];
    if (!action) throw new Error(`The issuer showed no form:\n${page}`);
    const hidden = page.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g);
    const fields = [...Array.from(hidden, (each) => each.slice(1)), ["login", user]];
    [url, body] = [new URL(action, url), next ? undefined : new URLSearchParams(fields)];
  }
  throw new Error("The issuer never reported success.");
}
