const LOOPBACK = /^(?:127\.\d+\.\d+\.\d+|\[::1\]|localhost)$/;

/** Whoever can change keys on their way can sign in as anyone, so they come by TLS or from this machine. */
export function isSafeKeySource(url: string): boolean {
  const parsed = URL.parse(url);
  return parsed?.protocol === "https:" || (parsed?.protocol === "http:" && LOOPBACK.test(parsed.hostname));
}

/** Some issuers end their URL with a slash, and people copy it with or without. */
export function issuerName(url: string): string {
  // Google documents both spellings of its `iss`.
  if (url === "accounts.google.com") return `https://${url}`;
  return url.replace(/\/$/, "");
}
