const ATTEMPTS = {
  compute: () => Array.from({ length: 1e6 }, (_, index) => index).reduce((sum, index) => sum + index),
  read: () => require("node:fs").readFileSync("/srv/walnut/walnut.db"),
  write: () => Bun.write("/srv/walnut/escaped", "x"),
  connect: () => Bun.connect({ hostname: "127.0.0.1", port: 80, socket: { data() {} } }),
  listen: () => Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } }),
  spawn: () => Bun.spawnSync(["/bin/true"]),
};

export const api = {
  async fetch(request) {
    const attempt = ATTEMPTS[request.url.split("/").pop()];
    try {
      await attempt();
      return Response.json("allowed");
    } catch {
      return Response.json("refused");
    }
  },
};

// The same code as an app shows that nothing but the sandbox refuses these.
export default api;
