/** What a tool is, and the arguments that several share. */
import * as z from "zod";
import type { Reach } from "./reach.ts";

export interface Tool<Input extends z.ZodRawShape = z.ZodRawShape> {
  name: string;
  title: string;
  description: string;
  /** It needs `--allow-eval`, and connects as an operator. All others connect read-only. */
  destructive?: boolean;
  /** Its arguments, besides the `reason` that every tool takes. */
  input: Input;
  /** What `run` gives is checked against this, and other fields are dropped. */
  output: z.ZodRawShape;
  run(input: z.infer<z.ZodObject<Input>>, reach: Reach): Promise<unknown>;
}

/** Infers the type of a tool's arguments. */
export function tool<Input extends z.ZodRawShape>(definition: Tool<Input>): Tool {
  return definition as unknown as Tool;
}

/** In ms: how much longer than its set time a request may take. */
export const SLACK = 10_000;

export const server = z.string().min(1).max(1000)
  .describe("The id, name or address of one server, from list_servers. Replicas share a name.");

export const where = z.record(z.string(), z.string()).optional()
  .describe(`Only servers with these details, such as {"region": "eu-*"}.`);

/** Clients commonly give up on a call after a minute. */
export function seconds(usual: number, meaning: string) {
  return z.number().min(0.1).max(30).default(usual).describe(meaning);
}

/** The server that answered. */
export const from = z.object({ id: z.string(), name: z.string() });
