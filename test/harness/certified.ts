import { startAcmeProxy } from "./acme-proxy.ts";
import { until } from "./basics.ts";
import { withPebble } from "./pebble.ts";
import { Walnut } from "./walnut.ts";

/** A Walnut that is set up for `example.test`, whose other sites get certificates from a pebble behind a proxy. */
export class CertifiedWalnut extends Walnut {
  static async create({ pebble, files, domain = "example.test", email = "me@example.com" } = {}) {
    const walnut = new CertifiedWalnut({ files });
    walnut.pebble = await withPebble(walnut, pebble);
    walnut.proxy = startAcmeProxy(walnut.pebble);
    walnut.env.WALNUT_ACME_DIRECTORY = walnut.proxy.url;
    await walnut.ok(["setup", "--domain", domain, "--email", email, "--agree-tos"]);
    return walnut;
  }

  addSites(...names) {
    this.write(Object.fromEntries(names.map((name) => [`sites/${name}/index.html`, name])));
  }

  /** Writes walnut.yml, and has a running server read it. */
  async configure(options) {
    this.write({ "walnut.yml": JSON.stringify(options) });
    const from = this.output.length;
    this.process.kill("SIGHUP");
    await until(() => this.output.includes('"reloaded"', from), "a reload");
  }

  /** Posts to the admin API, which costs less than a command, and rejects with its refusal. */
  async change(path) {
    const reply = await this.admin(path, { method: "POST" });
    if (reply.error) throw new Error(reply.error.message);
    return reply;
  }

  renew(name) {
    return this.change(`/certificates/${encodeURIComponent(name)}/renew`);
  }

  async statusOf(name) {
    return (await this.admin("/certificates")).find((row) => row.name === name);
  }

  /** Waits for the name's status to have this state, or to pass this test. */
  reaches(name, wanted) {
    let status;
    const reached = async () => {
      status = await this.statusOf(name);
      return status && (typeof wanted === "string" ? status.state === wanted : wanted(status)) && status;
    };
    return until(reached).catch(() => {
      throw new Error(`${name} did not reach ${wanted}: ${JSON.stringify(status)}\n${this.output.slice(-2000)}`);
    });
  }

  /** The certificate that is served for a name, verified against `this.ca`. */
  async served(name, options) {
    const socket = await this.handshake(name, options);
    const certificate = socket.getPeerX509Certificate();
    socket.destroy();
    return certificate;
  }

  /** Waits until the name is served with another certificate than this one. */
  replaced(name, { serialNumber }) {
    return until(async () => (await this.served(name)).serialNumber !== serialNumber, `a new certificate for ${name}`);
  }
}
