/** A package that runs the body of an async function with its `env`, so that a test can say what a package does. */
export const PROBE = `export const api = { async fetch(request, env) {
  const { code, input } = await request.json();
  const run = new (async () => {}).constructor("env", "input", code);
  return Response.json(await run(env, input).then((value) => ({ value }), (error) => ({ error: error.code ?? error.name, message: error.message })));
} };`;

/** Resolves with `{ value }` or `{ error, message }`. */
export function probeAt(walnut, site, packageId = "probe@example.test") {
  return async (code, input) => {
    const reply = await walnut.fetch(`https://api.${site}/api/${packageId}/public/run`, { json: { code, input } });
    return reply.json();
  };
}
