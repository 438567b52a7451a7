import type { Command } from "commander";

export function defineDistribution(_command: Command): void {}
