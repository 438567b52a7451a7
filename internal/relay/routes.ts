import * as v from "valibot";
import { route } from "../admin/route.ts";
import { keys } from "../base/validate.ts";
import type { Joining } from "./joining.ts";
import type { Relaying } from "./relaying.ts";
import { homeName, homeStatus, joinedStatus, newHome, relayAddress } from "./schemas.ts";

// No token adds or joins: what it set up would outlast its revocation.
export function relayRoutes(relaying: Relaying, joining: Joining, ownUrl: () => string) {
  return [
    route({
      method: "GET",
      path: "/relay",
      summary: "Show the homes that this Walnut relays for, and the relay that it has joined",
      input: keys({}),
      output: v.object({ homes: v.array(homeStatus), joined: v.optional(joinedStatus) }),
      handle: async () => ({ homes: relaying.list(), joined: joining.status() }),
    }),
    route({
      method: "POST",
      path: "/relay/homes",
      summary: "Relay for a home, and make its token",
      localOnly: true,
      input: newHome,
      output: v.object({ token: v.string(), url: v.string(), names: v.array(v.string()) }),
      handle: async ({ name, names }) => ({ token: await relaying.add(name, names), url: ownUrl(), names }),
    }),
    route({
      method: "DELETE",
      path: "/relay/homes/:name",
      summary: "Stop relaying for a home, and cut off its visitors",
      input: keys({ name: homeName }),
      output: v.object({ name: v.string() }),
      handle: ({ name }) => relaying.remove(name).then(() => ({ name })),
    }),
    route({
      method: "PUT",
      path: "/relay/joined",
      summary: "Serve through a relay",
      localOnly: true,
      input: relayAddress,
      output: joinedStatus,
      handle: (relay) => joining.join(relay),
    }),
    route({
      method: "DELETE",
      path: "/relay/joined",
      summary: "Stop serving through the relay",
      localOnly: true,
      input: keys({}),
      output: v.object({ url: v.string() }),
      handle: async () => ({ url: await joining.leave() }),
    }),
  ];
}
