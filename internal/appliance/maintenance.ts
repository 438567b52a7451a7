import type { Core } from "./core.ts";

export function wireMaintenance(_core: Core): void {}
