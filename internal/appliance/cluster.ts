import { log } from "../base/log.ts";
import type { Link, Topic } from "../cluster/peers.ts";
import type { Core } from "./core.ts";

/**
 * Joins the machines that share the database, and competes with them for the lead. With SQLite there are none.
 * Workers neither listen nor lead: they hear through their main process.
 */
export function wireCluster({ store: { cluster }, peers, lifecycle, isWorker }: Core): void {
  if (isWorker) return;
  if (!cluster) {
    lifecycle.onStart(() => lifecycle.lead(true));
    return;
  }
  const link: Link = (topic, data) => cluster.announce(topic, data);
  peers.add(link);
  lifecycle.onStart(async () => {
    await cluster.listen(
      (topic, data) => void peers.hear(topic as Topic, link, data),
      () => void peers.catchUp(link),
    );
    cluster.campaign(async (leads) => {
      // The last leader may have died between a change and its notification.
      if (leads) await peers.catchUp();
      log.info(`this machine ${leads ? "now" : "no longer"} orders the certificates and runs the jobs`);
      await lifecycle.lead(leads);
    });
  });
}
