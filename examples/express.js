// Express on Node: a notes API. The console's `binding` reaches this module's own variables.
//
//   deno task dist                               (once: installs Express and builds the package)
//   node examples/express.js                     (PORT picks the HTTP port; default 8000)
//   deno task pryem eval notes 'readOnly = true'
//   curl -i localhost:8000/notes --json '{"text": "hello"}'
import process from "node:process";
import express from "express";
import { serve } from "@pryem/server";

const notes = [];
// deno-lint-ignore prefer-const -- the console assigns it
let readOnly = false;

const app = express().use(express.json());
app.get("/notes", (_request, response) => response.json(notes));
app.post("/notes", (request, response) => {
  if (readOnly) return response.status(503).json({ error: "Read-only for maintenance" });
  const text = request.body?.text;
  if (typeof text !== "string") return response.status(400).json({ error: "text is required" });
  notes.push({ id: notes.length + 1, text });
  response.status(201).json(notes.at(-1));
});

await serve({ name: "notes", binding: (code) => eval(code), unref: true });

const http = app.listen(Number(process.env.PORT ?? 8000), "127.0.0.1", (error) => {
  if (error) throw error;
  console.log(`Serving http://127.0.0.1:${http.address().port}`);
});
