/** `deps.memstore`: a session store's methods, each with a callback, and as `getAsync` and so on with a promise. */
export function createMemstore(): object {
  // As JSON, so that a stored value does not change with the object that it came from.
  const values = new Map<unknown, string>();
  const methods: Record<string, (key: unknown, value: unknown) => unknown> = {
    get: (key) => JSON.parse(values.get(key) ?? "null"),
    set: (key, value) => void values.set(key, JSON.stringify(value ?? null)),
    touch: () => undefined,
    destroy: (key) => void values.delete(key),
    all: () => [...values.values()].map((text) => JSON.parse(text)),
    length: () => values.size,
    clear: () => values.clear(),
  };
  const entries = Object.entries(methods).flatMap(([name, method]) => {
    function call(...args: unknown[]): Promise<unknown> | undefined {
      const callback = args.at(-1);
      const result = Promise.try(method, args[0], args[1]);
      if (typeof callback !== "function") return result;
      void result.then(
        (value) => callback(null, value),
        (error: unknown) => callback(error),
      );
      return undefined;
    }
    return [
      [name, call],
      [`${name}Async`, call],
    ];
  });
  return Object.fromEntries(entries);
}
