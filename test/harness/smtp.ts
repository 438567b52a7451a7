import { SMTPServer } from "smtp-server";
import { atEnd, freePort, until } from "./basics.ts";

/** A real SMTP server on loopback. Each message is `{ from, to, raw }`. */
export async function startSmtp(options = {}) {
  const messages = [];
  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: ["STARTTLS"],
    disableReverseLookup: true,
    closeTimeout: 100,
    async onData(stream, { envelope }, done) {
      const raw = Buffer.concat(await Array.fromAsync(stream)).toString();
      messages.push({ from: envelope.mailFrom.address, to: envelope.rcptTo.map(({ address }) => address), raw });
      done();
    },
    ...options,
  }).on("error", () => {});
  const port = freePort();
  await new Promise((resolve) => server.listen(port, "127.0.0.1", resolve));
  atEnd(() => new Promise((resolve) => server.close(resolve)));
  const url = `smtp://127.0.0.1:${port}`;
  return {
    url,
    messages,
    /** The `mail` key of walnut.yml or of a site file. */
    yaml: `mail: { url: "${url}", from: walnut@example.test }\n`,
    /** Waits for the next message to this address, and takes it out of `messages`. */
    take: (address) =>
      until(() => {
        const index = messages.findIndex(({ to }) => to.includes(address));
        return index >= 0 && messages.splice(index, 1)[0];
      }, `mail to ${address}`),
  };
}
