/** `ecdsa` (ES256) and `rsa` (RS256) sign. `rsa-oaep` and `aes-gcm` encrypt. */
export type KeyType = "ecdsa" | "rsa" | "rsa-oaep" | "aes-gcm";

export interface KeyInfo {
  name: string;
  type: KeyType;
  /** In ISO 8601. */
  createdAt: string;
  /** Null for `aes-gcm`. */
  publicKey: { jwk: Record<string, string>; pem: string } | null;
}

export type Bytes = ArrayBuffer | ArrayBufferView;

export interface CipherOptions {
  /** Such as a user's id. Decrypting needs the same context. */
  context?: string;
}

/** Text is taken as UTF-8. */
export interface Keys {
  /** Makes the key unless it exists. */
  create(name: string, type: KeyType): Promise<KeyInfo>;
  get(name: string): Promise<KeyInfo | null>;
  list(): Promise<KeyInfo[]>;
  /** Whether there was such a key. */
  remove(name: string): Promise<boolean>;
  sign(name: string, data: string | Bytes): Promise<Uint8Array>;
  verify(name: string, data: string | Bytes, signature: Bytes): Promise<boolean>;
  encrypt(name: string, data: string | Bytes, options?: CipherOptions): Promise<Uint8Array>;
  decrypt(name: string, data: Bytes, options?: CipherOptions): Promise<Uint8Array>;
}
