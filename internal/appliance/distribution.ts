import type { Packages } from "../packages/packages.ts";
import type { Core } from "./core.ts";

export function wireDistribution(_core: Core, _packages: Packages): void {}
