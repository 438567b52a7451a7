function folded(path: string): string {
  return path.toLowerCase().replace(/\/?$/, "/");
}

/** Whether a path is `prefix` or lies below it. Case is ignored, because some routers ignore it. */
export function isAtOrBelow(path: string, prefix: string): boolean {
  return folded(path).startsWith(folded(prefix));
}
