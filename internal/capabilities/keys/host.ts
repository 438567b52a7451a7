import * as v from "valibot";
import { WalnutError } from "../../base/errors.ts";
import { keys, oneOf } from "../../base/validate.ts";
import type { StoredKey } from "../../store/package-data/keys.ts";
import type { Store } from "../../store/store.ts";
import { type Body, type Caller, type Methods, method, WithBody } from "../capability.ts";
import { Pacer } from "../pacer.ts";
import { name, overQuota, scopeOf } from "../scope.ts";
import { generateJwk, KEY_TYPES, keyFor, publicHalf } from "./key-types.ts";

const NONCE_BYTES = 12;
// What OAEP with SHA-256 leaves of a 2048-bit key.
const MAX_RSA_BYTES = 190;

const named = keys({ name });
const signature = v.pipe(v.string(), v.maxLength(1024, "is too long for a signature"), v.base64());
const context = v.optional(v.pipe(v.string(), v.maxLength(4096, "must be at most 4096 characters long")), "");
const sealing = keys({ name, options: v.nullish(keys({ context }), {}) });

function bytesOf(body: Body | undefined): Uint8Array<ArrayBuffer> {
  if (body instanceof Uint8Array) return new Uint8Array(body);
  throw new WalnutError("E_INVALID", "the data must be text or bytes");
}

/** The parameters of either cipher. Each ignores the other's. */
function sealedBy(name: string, iv: Uint8Array<ArrayBuffer>, context: string) {
  const bound = new TextEncoder().encode(context);
  return { name, iv, additionalData: bound, label: bound };
}

function describe(key: StoredKey): object {
  return { name: key.name, type: key.type, createdAt: new Date(key.createdAt).toJSON(), publicKey: publicHalf(key) };
}

/** Private and secret keys never leave this side. */
export function keysMethods(store: Store["packageKeys"]): Methods {
  const pacer = new Pacer();

  async function find(caller: Caller, name: string): Promise<StoredKey> {
    const key = await store.get(scopeOf(caller), name);
    if (key) return key;
    throw new WalnutError("E_NOT_FOUND", `there is no key "${name}"; make it with keys.create`);
  }

  return {
    create: method(keys({ name, type: oneOf(KEY_TYPES) }), (caller, { name, type }) => {
      const scope = scopeOf(caller);
      const { quota } = caller.grant.keys;
      // In turn, because making an RSA key takes a core for up to seconds.
      return pacer.queue(caller, "keys", async () => {
        if (!(await store.get(scope, name))) {
          const made = { name, type, jwk: await generateJwk(type), createdAt: Date.now() };
          if (await store.add(scope, made, quota)) throw overQuota(caller, `${quota} keys`, "keys.quota");
        }
        const key = await find(caller, name);
        if (key.type !== type) throw new WalnutError("E_CONFLICT", `"${name}" is already an ${key.type} key`);
        return describe(key);
      });
    }),
    get: method(named, async (caller, { name }) => {
      const key = await store.get(scopeOf(caller), name);
      return key ? describe(key) : null;
    }),
    list: method(v.unknown(), async (caller) => (await store.list(scopeOf(caller))).map(describe)),
    remove: method(named, (caller, { name }) => pacer.queue(caller, "keys", () => store.remove(scopeOf(caller), name))),
    sign: method(named, async (caller, { name }, body) => {
      const { algorithm, key } = await keyFor("sign", await find(caller, name));
      return new WithBody(null, new Uint8Array(await crypto.subtle.sign(algorithm, key, bytesOf(body))));
    }),
    verify: method(keys({ name, signature }), async (caller, { name, signature }, body) => {
      const { algorithm, key } = await keyFor("verify", await find(caller, name));
      return crypto.subtle.verify(algorithm, key, Buffer.from(signature, "base64"), bytesOf(body));
    }),
    encrypt: method(sealing, async (caller, { name, options }, body) => {
      const { algorithm, key } = await keyFor("encrypt", await find(caller, name));
      const plain = bytesOf(body);
      if (key.type === "public" && plain.length > MAX_RSA_BYTES) {
        throw new WalnutError("E_TOO_LARGE", `an rsa-oaep key encrypts at most ${MAX_RSA_BYTES} bytes; use aes-gcm`);
      }
      const nonce = crypto.getRandomValues(new Uint8Array(key.type === "secret" ? NONCE_BYTES : 0));
      const sealed = await crypto.subtle.encrypt(sealedBy(algorithm.name, nonce, options.context), key, plain);
      return new WithBody(null, Buffer.concat([nonce, new Uint8Array(sealed)]));
    }),
    decrypt: method(sealing, async (caller, { name, options }, body) => {
      const { algorithm, key } = await keyFor("decrypt", await find(caller, name));
      const bytes = bytesOf(body);
      const nonce = bytes.slice(0, key.type === "secret" ? NONCE_BYTES : 0);
      const plain = await crypto.subtle
        .decrypt(sealedBy(algorithm.name, nonce, options.context), key, bytes.subarray(nonce.length))
        .catch(() => {
          throw new WalnutError("E_INVALID", `the data was changed, or not encrypted with "${name}" and this context`);
        });
      return new WithBody(null, new Uint8Array(plain));
    }),
  };
}
