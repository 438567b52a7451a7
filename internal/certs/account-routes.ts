import * as v from "valibot";
import { route } from "../admin/route.ts";
import { keys } from "../base/validate.ts";
import { emailAddress, httpUrl } from "../config/fields.ts";
import { accountStatus, type OwnerAccount } from "./owner-account.ts";

const directory = v.optional(httpUrl);

export function accountRoutes(account: OwnerAccount) {
  return [
    route({
      method: "GET",
      path: "/account",
      summary: "Show the account at each CA",
      input: keys({}),
      output: v.array(accountStatus),
      handle: () => account.list(),
    }),
    route({
      method: "PUT",
      path: "/account/email",
      summary: "Change the owner's email address, here and at each CA",
      input: keys({ email: emailAddress, agreeTos: v.optional(v.boolean(), false) }),
      output: v.array(accountStatus),
      // Whoever reads this address can sign in as the owner.
      localOnly: true,
      handle: ({ email, agreeTos }) => account.setEmail(email, agreeTos),
    }),
    route({
      method: "POST",
      path: "/account/rollover",
      summary: "Give the account a new key",
      input: keys({ directory }),
      output: accountStatus,
      handle: (input) => account.rollOver(input.directory),
    }),
    route({
      method: "POST",
      path: "/account/deactivate",
      summary: "Close the account for good",
      input: keys({ directory }),
      output: accountStatus,
      handle: (input) => account.deactivate(input.directory),
    }),
    route({
      method: "POST",
      path: "/account/import",
      summary: "Use an account that another ACME client made",
      input: keys({ key: v.string(), directory, email: v.optional(emailAddress) }),
      output: v.object({ directory: v.string() }),
      handle: (input, { user }) => account.import(input.key, input.directory, input.email, { local: !user }),
    }),
  ];
}
