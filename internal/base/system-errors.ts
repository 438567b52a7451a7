// Walnut's words for the errors of Bun and the system. Theirs are for programmers, and may quote a URL with a secret.

/** By a pattern for the whole code. The first match wins. */
type Phrases = [codes: string, phrase: string][];

const DNS: Phrases = [
  ["ENOTFOUND|ENODATA|EAI_NONAME|DNS_?ENOTFOUND", "there is no DNS record for %s"],
  [".*", "the DNS resolver gave no answer for %s"],
];

const CONNECTING: Phrases = [
  ["ENOENT|ENOTSOCK", "there is no socket at that path"],
  ["EACCES|EPERM", "permission denied for the connection"],
];

const NETWORK: Phrases = [
  ["ECONNREFUSED|ConnectionRefused|ERR_POSTGRES_CONNECTION_REFUSED", "the connection was refused"],
  ["ECONNRESET|ECONNABORTED|EPIPE|ConnectionClosed|ERR_POSTGRES_CONNECTION_CLOSED", "the connection was cut off"],
  ["ETIMEDOUT|Timeout|ERR_POSTGRES_CONNECTION_TIMEOUT", "the connection timed out"],
  ["E(HOST|NET)(UNREACH|DOWN)", "there is no route to that address"],
  ["FailedToOpenSocket", "no connection could be opened"],
  ["EADDRINUSE", "the port is already in use"],
  ["EADDRNOTAVAIL", "this machine has no such address"],
  ["Malformed_HTTP_Response|InvalidHTTPResponse", "the reply is not HTTP"],
  ["TooManyRedirects", "it redirects without end"],
  ["UnexpectedRedirect", "it answers with a redirect, which is not followed"],
  ["CERT_HAS_EXPIRED", "its certificate has expired, or this machine's clock is ahead"],
  ["CERT_NOT_YET_VALID", "its certificate is not valid yet, or this machine's clock is behind"],
  ["ERR_TLS_CERT_ALTNAME_INVALID|HOSTNAME_MISMATCH", "its certificate is for another name"],
  [
    ".*SELF_SIGNED_CERT.*|UNABLE_TO_(GET_ISSUER|VERIFY_LEAF).*|CERT_UNTRUSTED",
    "its certificate is not from a CA that this machine trusts",
  ],
  ["CERT_.*|UNKNOWN_CERTIFICATE_VERIFICATION_ERROR", "its certificate cannot be verified"],
  ["EPROTO|ERR_SSL_.*|TLSHandshakeFailed", "the TLS handshake failed; the port may not be one for TLS"],
];

const FILES: Phrases = [
  ["ENOENT", "%s does not exist"],
  ["EACCES|EPERM", "permission denied for %s"],
  ["EISDIR", "%s is a folder, not a file"],
  ["ENOTDIR", "%s needs a folder where there is a file"],
  ["EEXIST", "%s already exists"],
  ["ENOTEMPTY", "%s is not empty"],
  ["ELOOP", "%s is a link that leads back to itself"],
  ["ENAMETOOLONG", "a file's name is too long"],
  ["EROFS", "%s is on a read-only disk"],
  ["ENOSPC|EDQUOT", "the disk has no room for %s"],
  ["EFBIG", "%s has reached the largest size allowed"],
  ["EIO|ESTALE", "the disk failed at %s"],
  ["EBUSY|ETXTBSY", "%s is in use"],
  ["EXDEV", "%s cannot be moved to another disk"],
  ["EMFILE|ENFILE", "too many files are open"],
  ["ENOMEM", "there is not enough memory"],
];

const SQLITE: Phrases = [
  ["SQLITE_CORRUPT.*", "part of the file cannot be read"],
  ["SQLITE_NOTADB", "the file is not a database"],
  ["SQLITE_FULL", "the disk is full"],
  ["SQLITE_IOERR.*", "the disk failed to read or write"],
  ["SQLITE_READONLY.*", "the file is read-only"],
  ["SQLITE_CANTOPEN.*", "the file cannot be opened"],
  ["SQLITE_(BUSY|LOCKED).*", "another program has locked the file"],
];

const LOOKUP = /^(?:query[A-Z]|getaddrinfo)/;
const LOOKUP_CODE = /^(?:ENOTFOUND|EAI_|DNS)/;

function field(error: Error, name: string): string | undefined {
  const value: unknown = Reflect.get(error, name);
  return typeof value === "string" ? value : undefined;
}

function phrase(phrases: Phrases, code: string, subject = ""): string | undefined {
  return phrases.find(([codes]) => new RegExp(`^(?:${codes})$`).test(code))?.[1].replace("%s", () => subject);
}

function phraseFor(error: Error, code: string, subject?: string): string | undefined {
  if (error.name === "SQLiteError") return phrase(SQLITE, code);
  const [syscall = "", path] = [field(error, "syscall"), field(error, "path")];
  if (LOOKUP.test(syscall) || LOOKUP_CODE.test(code)) return phrase(DNS, code, field(error, "hostname") ?? "the name");
  const network = (syscall === "connect" && phrase(CONNECTING, code)) || phrase(NETWORK, code);
  if (network) return network;
  // Bun's fetch gives the URL as the path.
  if (path?.includes("://")) return phrase(FILES, code, "the request") ?? "the request failed";
  return syscall || path ? phrase(FILES, code, subject ?? path ?? "the file") : undefined;
}

/** Undefined for any other error. The code stays at the end, since that is what people search for. */
export function describeSystemError(error: Error, subject?: string): string | undefined {
  if (error.name === "TimeoutError") return "it timed out";
  const given = field(error, "code");
  // The mail library writes its own code over the system's, which its message still has.
  const code = given === "ESOCKET" || given === "EDNS" ? /\bE[A-Z_]{3,}\b/.exec(error.message)?.[0] : given;
  const words = code && !code.startsWith("E_") && phraseFor(error, code, subject);
  return words ? `${words} (${code})` : undefined;
}
