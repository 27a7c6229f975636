// Turns the ES modules that esbuild splits a bundle into, into functions that loader.js can call.
import { Script } from "node:vm";
import { parse } from "acorn";
import { transform } from "esbuild";

const quote = JSON.stringify;
const partName = (specifier) => specifier.replace(/^\.\/(.*)\.js$/, "$1");

function visit(node, take) {
  if (node.type) take(node);
  for (const child of Object.values(node)) {
    if (child && typeof child === "object") visit(child, take);
  }
}

/** The nodes that need rewriting, and the exports whose value can change after loading. */
function analyse(text) {
  const nodes = [], assigned = new Set();
  const note = (target) => {
    if (target.type === "MemberExpression") return;
    visit(target, ({ type, name }) => type === "Identifier" && assigned.add(name));
  };
  visit(parse(text, { ecmaVersion: "latest", sourceType: "module" }), (node) => {
    if (node.type === "AssignmentExpression") note(node.left);
    else if (node.type === "UpdateExpression") note(node.argument);
    else if (/^((Import|Export.+)Declaration|ImportExpression|MetaProperty)$/.test(node.type)) {
      nodes.push(node);
    }
  });
  const changing = nodes.filter(({ type }) => type === "ExportNamedDeclaration")
    .flatMap(({ specifiers }) => specifiers).filter(({ local }) => assigned.has(local.name))
    .map(({ exported }) => exported.name);
  return { text, nodes, changing };
}

function importOf({ source, specifiers }) {
  const name = partName(source.value), part = `require(${quote(name)})`;
  if (specifiers.length === 0) return `${part};`;
  const whole = [], picked = [];
  for (const { type, local, imported } of specifiers) {
    const key = imported?.name ?? "default";
    const isBuiltinDefault = key === "default" && name === source.value;
    if (type === "ImportNamespaceSpecifier" || isBuiltinDefault) whole.push(local.name);
    else picked.push(key === local.name ? key : `${key}:${local.name}`);
  }
  if (picked.length) whole.push(`{${picked}}`);
  return `const ${whole.map((target) => `${target}=${part}`)};`;
}

async function convert(name, { text, nodes }, changing) {
  const edits = [], exported = [], live = new Set(changing);
  let hasLiveImport = false;
  for (const node of nodes) {
    const { type, start, end, source, specifiers } = node;
    if (type === "ImportDeclaration") {
      const moving = specifiers.filter(({ imported }) => changing.has(imported?.name));
      for (const { local } of moving) live.add(local.name);
      hasLiveImport ||= moving.length > 0;
      if (moving.length) edits.push([source.start, source.end, quote(partName(source.value))]);
      else edits.push([start, end, importOf(node)]);
    } else if (type === "ImportExpression") {
      if (typeof source.value !== "string") continue;
      edits.push([start, end, `$pryem_packed.import(${quote(partName(source.value))})`]);
    } else if (type === "MetaProperty") {
      if (node.meta.name === "import") edits.push([start, end, "$pryem_meta"]);
    } else if (type === "ExportDefaultDeclaration") {
      edits.push([start, node.declaration.start, "const $pryem_default="]);
      exported.push("default:$pryem_default");
    } else if (type === "ExportNamedDeclaration" && !source && !node.declaration) {
      edits.push([start, end, ""]);
      for (const { local: { name: local }, exported: { name: key } } of specifiers) {
        if (live.has(local) || live.has(key)) exported.push(`get ${key}(){return ${local}}`);
        else exported.push(key === local ? key : `${key}:${local}`);
      }
    } else throw new Error(`Cannot pack ${name}: ${text.slice(start, start + 80)}`);
  }
  let code = "", at = 0;
  for (const [start, end, replacement] of edits.sort(([a], [b]) => a - b)) {
    code += text.slice(at, start) + replacement;
    at = end;
  }
  code += `${text.slice(at)};var $pryem_exports={${exported}};`;
  // Destructuring would copy a variable that its module changes later. esbuild reads it at each use.
  if (hasLiveImport) {
    ({ code } = await transform(code, { format: "cjs", minifyWhitespace: true, lineLimit: 200 }));
  }
  code = `(function(require,$pryem_packed,$pryem_meta){"use strict";${code}return $pryem_exports})`;
  try {
    new Script(code);
  } catch (error) {
    throw new Error(`Cannot pack ${name}. Has it a top-level await? ${error.message}`);
  }
  return code;
}

/** Takes the modules' texts and gives the functions' texts, both as a Map by name. */
export async function toFunctions(modules) {
  const analysed = [...modules].map(([name, text]) => [name, analyse(text)]);
  const changing = new Set(analysed.flatMap(([, each]) => each.changing));
  const parts = new Map();
  for (const [name, each] of analysed) parts.set(name, await convert(name, each, changing));
  return parts;
}
