import { WalnutError } from "../../base/errors.ts";
import type { Capabilities, Env } from "../types/index.ts";
import { mailerOver } from "./mailer.ts";
import { modelsOver, type Table } from "./models.ts";

const CAPABILITIES = Object.keys({
  ...{ data: 0, files: 0, events: 0, channels: 0, email: 0, tel: 0, payments: 0, fetch: 0, functions: 0, keys: 0 },
} satisfies Record<keyof Capabilities, 0>);

/** `email` for `email@oauth3.org`, and for the older `org.oauth3.email`. */
function capabilityOf(env: Env, name: string): unknown {
  const ours = name.split("@")[0]?.split(".").pop() ?? "";
  if (ours === "email") return mailerOver(env.email);
  if (CAPABILITIES.includes(ours)) return Reflect.get(env, ours);
  throw new WalnutError("E_NOT_FOUND", `there is no capability "${name}"; there are ${CAPABILITIES.join(", ")}`);
}

/** The body is parsed already. A caller that names a provider relies on a signature, so there must have been one. */
function webhookParser(body: unknown, signed: boolean): (...args: unknown[]) => Promise<unknown> | undefined {
  return (provider, _, next) => {
    if (typeof provider === "string" && !signed) {
      const advice = `add this path to "webhooks" in the grant`;
      return Promise.reject(new WalnutError("E_BAD_SIGNATURE", `no signature of ${provider} was checked; ${advice}`));
    }
    return typeof next === "function" ? void next() : Promise.resolve(body);
  };
}

/** What the original Walnut put on Express's `req`. `signed` says that the door has checked a signature. */
export function requestExtras(env: Env, tables: readonly Table[], body: unknown, signed: boolean): object {
  const Models = modelsOver(env.data, tables);
  const mailer = mailerOver(env.email);
  const api = new URL(env.apiUrlPrefix);
  return {
    body,
    Models,
    apiUrlPrefix: env.apiUrlPrefix,
    experienceId: env.site,
    clientApiUri: api.host + api.pathname.slice(0, -`/api/${env.packageId}`.length),
    pkgId: env.packageId,
    oauth3: env.user ? { accountIdx: env.user.id, token: env.user.claims } : {},
    webhookParser: webhookParser(body, signed),
    getSiteStore: async () => Models,
    getSiteCapability: async (name: string) => capabilityOf(env, name),
    // It works with or without waiting for it.
    getSiteMailer: () => Object.assign(Promise.resolve(mailer), mailer),
    getSitePackageConfig: async () => env.config,
    async getSiteConfig(id = env.packageId) {
      if (id === env.packageId) return env.config;
      if (Object.hasOwn(env.config, id)) return env.config[id];
      throw new WalnutError("E_NOT_GRANTED", `the config of ${id} is not this package's; add it to the grant's config`);
    },
  };
}
