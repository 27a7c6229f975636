// Hono on Deno: a link shortener. The console's `context` puts its Map at the prompt.
//
//   deno run -A examples/hono.ts                 (PORT picks the HTTP port; default 8000)
//   deno task pryem eval links 'links.set("docs", "https://example.com/manual").size'
//   curl -i localhost:8000/docs
import { Hono } from "hono";
import { serve } from "@pryem/server";

const links = new Map([["home", "https://example.com/"]]);
const visits = new Map<string, number>();

const app = new Hono();
app.get("/", (c) => c.json(Object.fromEntries(links)));
app.get("/:slug", (c) => {
  const slug = c.req.param("slug");
  const url = links.get(slug);
  if (!url) return c.notFound();
  visits.set(slug, (visits.get(slug) ?? 0) + 1);
  return c.redirect(url);
});

await serve({ name: "links", target: app, context: { links, visits }, unref: true });

Deno.serve({
  hostname: "127.0.0.1",
  port: Number(Deno.env.get("PORT") ?? 8000),
  onListen: ({ port }) => console.log(`Serving http://127.0.0.1:${port}`),
}, app.fetch);
