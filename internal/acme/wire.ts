// Every exchange with a CA, and all that needs acme-client or an X.509 parser. A server runs these in a side process.
import { X509Certificate } from "node:crypto";
import { SECOND } from "../base/clock.ts";
import { readStream } from "../base/http/request-body.ts";
import { VERSION } from "../base/process/own-binary.ts";
import type { Authority } from "../config/acme-options.ts";
import { cryptoKeysOf, generateKey } from "../keys/key-pair.ts";
import type { Directory, Reply } from "./request.ts";

const MAX_REPLY_BYTES = 1024 * 1024;
const [ACME_IDENTIFIER, OCTET_STRING] = ["1.3.6.1.5.5.7.1.31", 0x04];

/** One key at one CA. Without an account URL, each request carries the key itself. */
export interface Identity {
  directory: Directory;
  key: string;
  accountUrl?: string;
  /** Only for the request that makes an account. */
  eab?: Authority["eab"];
}

/** acme-client's signing layer. It has no published type, so the version is pinned and tested against a real CA. */
interface Signer {
  maxBadNonceRetries: number;
  request(url: string, method: string, options?: { data?: unknown }): Promise<Reply>;
  getDirectory(): Promise<Directory>;
  getJwk(): object;
  createSignedBody(url: string, payload: object): object;
  signedRequest(
    url: string,
    payload: object | null,
    options: { kid?: string; includeExternalAccountBinding: boolean },
  ): Promise<Reply>;
}

/** A reply of any status. The deadline keeps a CA that hangs from holding anything for long. */
async function send(url: string, method: string, data: unknown, signal: AbortSignal): Promise<Reply> {
  if (!/^https:/i.test(url)) throw new Error("ACME requires https");
  const reply = await fetch(url, {
    method,
    headers: { "content-type": "application/jose+json", "user-agent": `walnut/${VERSION}` },
    body: data === undefined ? undefined : JSON.stringify(data),
    signal: AbortSignal.any([signal, AbortSignal.timeout(30 * SECOND)]),
  });
  const text = reply.body ? new TextDecoder().decode(await readStream(reply.body, MAX_REPLY_BYTES)) : "";
  const isJson = text && reply.headers.get("content-type")?.includes("json");
  return { status: reply.status, headers: Object.fromEntries(reply.headers), data: isJson ? JSON.parse(text) : text };
}

async function clientFor({ key, eab }: Pick<Identity, "key" | "eab">) {
  // acme-client needs the polyfill that this loads. package.json gives both one copy of @peculiar/x509, since two
  // would register their algorithms in the same container, and break each other.
  await import("../keys/x509.ts");
  const { Client } = await import("acme-client");
  const externalAccountBinding = eab && { kid: eab.kid, hmacKey: eab.key };
  const client = new Client({ directoryUrl: "", accountKey: key, externalAccountBinding });
  return { client, signer: (client as unknown as { http: Signer }).http };
}

export const tasks = {
  get: (url: string, signal: AbortSignal): Promise<Reply> => send(url, "GET", undefined, signal),

  async post(request: Identity & { url: string; payload: object | null }, signal: AbortSignal): Promise<Reply> {
    const { directory, accountUrl: kid, eab, url, payload } = request;
    const { signer } = await clientFor(request);
    let noNonce: Reply | undefined;
    signer.maxBadNonceRetries = 20;
    signer.getDirectory = async () => directory;
    // The library's own transport has no timeout, sleeps out a 429 of any length, and drops the CA's reason.
    signer.request = async (url, method, { data } = {}) => {
      const reply = await send(url, method.toUpperCase(), data, signal);
      // RFC 8555, section 6.5.1.
      if (!/^[\w-]+$/.test(reply.headers["replay-nonce"] ?? "")) reply.headers["replay-nonce"] = undefined;
      if (method === "head" && reply.status >= 400) noNonce = reply;
      return reply;
    };
    const options = { kid, includeExternalAccountBinding: eab !== undefined };
    return signer.signedRequest(url, payload, options).catch((error: unknown) => noNonce ?? Promise.reject(error));
  },

  /** The inner message of RFC 8555, section 7.3.5. The library's own call would go round the transport above. */
  async keyChange({ url, account, from, to }: Record<"url" | "account" | "from" | "to", string>): Promise<object> {
    const [old, next] = [await clientFor({ key: from }), await clientFor({ key: to })];
    return next.signer.createSignedBody(url, { account, oldKey: old.signer.getJwk() });
  },

  /** What the challenge's file, certificate or TXT record must hold. */
  async answer({ key, ...challenge }: { key: string; type: string; token: string }): Promise<string> {
    return (await clientFor({ key })).client.getChallengeKeyAuthorization(challenge as never);
  },

  /** RFC 8737, section 3. The library's own has a key usage under which an ECDSA key may not sign a handshake. */
  async alpnCertificate({ name, answer }: { name: string; answer: string }): Promise<{ key: string; cert: string }> {
    const x509 = await import("../keys/x509.ts");
    const key = await generateKey();
    const digest = Bun.CryptoHasher.hash("sha256", answer);
    const certificate = await x509.X509CertificateGenerator.createSelfSigned({
      name: "CN=tls-alpn-01",
      keys: await cryptoKeysOf(key),
      signingAlgorithm: { name: "ECDSA", hash: "SHA-256" },
      extensions: [
        x509.alternativeNames([name]),
        new x509.Extension(ACME_IDENTIFIER, true, new Uint8Array([OCTET_STRING, digest.length, ...digest])),
      ],
    });
    return { key, cert: certificate.toString("pem") };
  },

  /** DER, in base64url. */
  async csr({ key, name }: { key: string; name: string }): Promise<string> {
    const pem = await (await import("../keys/x509.ts")).createCsr(key, [name]);
    return Buffer.from(pem.replace(/-----.+-----/g, ""), "base64").toString("base64url");
  },

  /** The id of RFC 9773, section 4.1, or undefined for a certificate that does not name its issuer's key. */
  async certificateId(chain: string): Promise<string | undefined> {
    const x509 = await import("../keys/x509.ts");
    const { raw, serialNumber } = new X509Certificate(chain);
    const leaf = new x509.X509Certificate(new Uint8Array(raw));
    const keyId = leaf.getExtension(x509.AuthorityKeyIdentifierExtension)?.keyId;
    const digits = serialNumber.length % 2 ? `0${serialNumber}` : serialNumber;
    // DER puts a zero byte before a high bit. Parsers drop it, and the id keeps it.
    const serial = /^[89a-f]/i.test(digits) ? `00${digits}` : digits;
    return keyId && [keyId, serial].map((hex) => Buffer.from(hex, "hex").toString("base64url")).join(".");
  },
};
