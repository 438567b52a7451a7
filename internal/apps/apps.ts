import { mkdirSync } from "node:fs";
import type { Layout } from "../config/layout.ts";
import type { RouteTable } from "../sites/route-table.ts";
import { App } from "./app.ts";
import { appSocketIn, appsFolderIn } from "./app-socket.ts";

/** The running apps, one for each site with `app:`. */
export class Apps {
  readonly #layout: Layout;
  readonly #env: NodeJS.ProcessEnv;
  readonly #running = new Map<string, App>();
  readonly #ending = new Map<string, Promise<void>>();

  constructor(layout: Layout, nodeEnv: "production" | "development") {
    this.#layout = layout;
    // Walnut's variables may hold secrets, and Bun's would change what the executable does.
    const inherited = Object.entries(process.env).filter(([name]) => !/^(?:WALNUT_|BUN_|NOTIFY_SOCKET$)/.test(name));
    this.#env = { NODE_ENV: nodeEnv, ...Object.fromEntries(inherited) };
  }

  problemOf(siteName: string): string | undefined {
    return this.#running.get(siteName)?.problem;
  }

  /** Follows a change of the site files. An app whose folder stays the same is left running. */
  sync({ sites }: RouteTable): void {
    for (const [name, app] of this.#running) {
      const content = sites.get(name)?.content;
      if (content?.kind === "app" && content.path === app.folder) continue;
      this.#running.delete(name);
      this.#ending.set(name, app.stop());
    }
    for (const { name, content } of sites.values()) {
      if (content.kind !== "app" || this.#running.has(name)) continue;
      mkdirSync(appsFolderIn(this.#layout), { recursive: true, mode: 0o700 });
      const socket = appSocketIn(this.#layout, name);
      this.#running.set(name, new App(name, content.path, socket, this.#env, this.#ending.get(name)));
      this.#ending.delete(name);
    }
  }

  async stop(): Promise<void> {
    await Promise.all([...this.#ending.values(), ...[...this.#running.values()].map((app) => app.stop())]);
  }
}
