import { describe, expect, test } from "bun:test";
import { until } from "../harness/basics.ts";
import { lacksPostgres, startPostgres } from "../harness/postgres.ts";
import { startRelay } from "../harness/relayed.ts";
import { refusal, Walnut } from "../harness/walnut.ts";

describe.skipIf(lacksPostgres())("a home on PostgreSQL", () => {
  let postgres, relay, first;
  const page = () => refusal(relay.fetch("http://home.test/", { keepalive: false }));
  const site = (text) => ({ "sites/home.test/index.html": text, "sites/home.test.yml": "plain-http: true" });

  test("still serves its pages through the relay while the database is away", async () => {
    [postgres, relay] = await Promise.all([startPostgres(), startRelay()]);
    first = new Walnut({ env: { WALNUT_DATABASE: await postgres.database() }, files: site("first") });
    await relay.addHome("pi", "home.test", first);
    await first.ok(["setup", "--domain", "home.test"]);
    await first.start();
    await relay.join(first);
    await Promise.all([relay.connected("pi"), first.certified()]);
    await postgres.stop();
    await first.logged("this machine no longer orders");
    // Time for the link to be dropped, if it were to be.
    await Bun.sleep(500);
    expect(await page()).toBe("200 first");
  });

  test("hands the link to the machine that takes the lead, and reports no rival", async () => {
    first.process.kill("SIGSTOP");
    await postgres.start();
    const { WALNUT_DATABASE, WALNUT_CA_FILE } = first.env;
    const second = await new Walnut({ env: { WALNUT_DATABASE, WALNUT_CA_FILE }, files: site("second") }).start();
    await second.logged("connected to the relay");
    first.process.kill("SIGCONT");
    const joined = async () => (await first.admin("/relay")).joined;
    await until(async () => !(await joined()).connected);
    expect([await page(), (await joined()).problem]).toEqual(["200 second", undefined]);
  });

  test("may be at another machine, says a relay that is on PostgreSQL too", async () => {
    const shared = await startRelay({ env: { WALNUT_DATABASE: await postgres.database() } });
    await shared.addHome("pi", "home.test");
    const { attention } = await shared.admin("/status");
    expect(attention).toMatchObject([{ message: expect.stringMatching(/has not connected.*must run on one machine/) }]);
  });
});
