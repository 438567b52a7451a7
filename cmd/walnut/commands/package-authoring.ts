import type { Command } from "commander";

export function defineAuthoring(_command: Command): void {}
