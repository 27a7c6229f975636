// The only code of the package that a service's runtime or bundler sees. It is copied as text, so
// it may use nothing from outside itself.

/**
 * Gives the loader of the build `id`. All copies of a build in one realm get the same one, so that
 * they share their state.
 *
 * @param {string} id
 * @param {Record<string, () => string>} texts Functions, so that an unused text is never a string.
 * @param {() => (name: string) => unknown} makeRequire For Nodes without `getBuiltinModule`.
 */
export function openParts(id, texts, makeRequire) {
  const key = Symbol.for(`pryem.parts.${id}`);
  if (globalThis[key]) return globalThis[key];
  const { eval: evaluate } = globalThis;
  const parts = new Map(), added = {};
  let require;

  /** On Deno the first use of `process` costs megabytes, so it waits until a module is needed. */
  function builtin(name) {
    const { process } = globalThis;
    require ??= process.getBuiltinModule?.bind(process) ?? makeRequire();
    return require(name);
  }

  function compile(code, filename) {
    // Bun's profiler ignores `sourceURL`, so pryem's frames could not be told from the service's.
    const vm = "Bun" in globalThis && builtin("node:vm");
    const importModuleDynamically = vm?.constants?.USE_MAIN_CONTEXT_DEFAULT_LOADER;
    if (importModuleDynamically) {
      return vm.runInThisContext(code, { filename, importModuleDynamically });
    }
    try {
      // Unlike `vm`, this stays in the caller's realm, which under jest is not the main one.
      return evaluate(`${code}\n//# sourceURL=${filename}`);
    } catch (error) {
      if (error?.name !== "EvalError") throw error;
      return builtin("node:vm").runInThisContext(code, { filename });
    }
  }

  /** What an idle server runs starts with a bracket. The other parts are deflated, in Base64. */
  function inflate(text) {
    if (text.startsWith("(")) return text;
    const bytes = builtin("node:buffer").Buffer.from(text, "base64");
    return builtin("node:zlib").inflateRawSync(bytes).toString();
  }

  function load(name, meta = {}) {
    if (parts.has(name)) return parts.get(name);
    const text = texts[name] ?? added[name];
    const run = text && compile(inflate(text()), `pryem:${name}`);
    const part = run ? run(load, loader, meta) : builtin(name);
    if (!part) throw new Error(`This build of pryem does not hold "${name}".`);
    parts.set(name, part);
    return part;
  }

  const loader = {
    load,
    import: (name) => Promise.resolve(name).then(load),
    add: (more) => (Object.assign(added, more), loader),
    program(name) {
      const table = Object.entries(texts)
        .map(([each, text]) => `${JSON.stringify(each)}:()=>${JSON.stringify(text())}`);
      return `(${texts.loader()})("${id}",{${table}},()=>require).load("${name}");`;
    },
  };
  Reflect.defineProperty(globalThis, key, { value: loader });
  return loader;
}
