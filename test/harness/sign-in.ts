/** The code in the next mail to this address. */
export async function mailedCode(smtp, email) {
  const { raw } = await smtp.take(email);
  return /\b\d{8}\b/.exec(raw.slice(raw.indexOf("\r\n\r\n")))[0];
}

/** Calls a site's `issuer` package. */
export function issuerOf(walnut, smtp, host = "example.test") {
  const call = (path, init) => walnut.fetch(`https://api.${host}/api/issuer${path}`, init);
  const issuer = {
    ask: (email, headers) => call("/public/code", { json: { email }, headers }),
    redeem: (email, code, headers) => call("/public/token", { json: { email, code }, headers }),
    refresh: (refresh_token) => call("/public/token", { json: { refresh_token } }),
    signOut: (refresh_token) => call("/public/sign-out", { json: { refresh_token } }),
    me: (token) => call("/me", { token }),
    async code(email, mailbox = email) {
      await issuer.ask(email);
      return mailedCode(smtp, mailbox);
    },
    signIn: async (email, mailbox) => (await issuer.redeem(email, await issuer.code(email, mailbox))).json(),
  };
  return issuer;
}

/** Fills in the sign-in page, which the browser is at or on its way to. */
export async function signInOnPage(page, smtp, email) {
  await page.getByLabel("Email address").fill(email);
  await page.keyboard.press("Enter");
  await page.getByLabel("Code").fill(await mailedCode(smtp, email));
  await page.keyboard.press("Enter");
}
