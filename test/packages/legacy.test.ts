import { beforeAll, describe, expect, test } from "bun:test";
import { sign } from "@octokit/webhooks-methods";
import { until } from "../harness/basics.ts";
import { startSmtp } from "../harness/smtp.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

const ID = "old@example.test";
const FORM = "application/x-www-form-urlencoded";

const REST = `'use strict';
var closed = 0;
module.exports.create = function (conf, deps, app) {
  var API = require('./api.js');
  function answer(work) {
    return function (req, res) { app.handlePromise(req, res, work(req), "[old] it did not work"); };
  }
  function models(req) { return req.getSiteStore(); }

  app.get(['/who', '/public/who'], answer(function (req) {
    return req.getSiteConfig(req.pkgId).then(function (config) {
      return { conf: conf, config: config, prefix: req.apiUrlPrefix, site: req.experienceId, api: req.clientApiUri,
        id: req.pkgId, account: req.oauth3.accountIdx, token: req.headers.authorization, ip: req.ip, secure: req.secure };
    });
  }));
  app.get('/public/config/:id', answer(function (req) { return req.getSiteConfig(req.params.id); }));
  app.post('/public/models', answer(function (req) {
    return models(req).then(function (Models) { return API.call(Models[req.body.model], req.body); });
  }));
  app.get('/public/both-ways', answer(function (req) {
    return req.Models.ComExampleNotes.create({ text: 'shared' }).then(function (note) {
      return req.getSiteCapability('data@oauth3.org').then(function (data) { return data.collection('com_example_notes').get(note.id); });
    });
  }));
  app.post('/public/mail', answer(function (req) {
    return req.getSiteCapability(req.body.via).then(function (mailer) { return mailer.sendMailAsync(req.body.message); });
  }));
  app.post('/public/callback-mail', function (req, res) {
    req.getSiteMailer().sendMail(req.body, function (error, info) { res.json(error ? error.code : info); });
  });
  app.post('/public/hook', function (req, res, next) { req.webhookParser(req, res, next); }, function (req, res) {
    res.type('xml').send('<got>' + JSON.stringify(req.body) + '</got>');
  });
  app.post(['/public/github', '/public/unsigned'], answer(function (req) { return req.webhookParser('github', req); }));
  app.get('/public/rejects', answer(function () { return deps.Promise.reject(new Error('private detail')); }));
  app.get('/public/throws', function () { throw new Error('thrown detail'); });
  app.get('/public/file', answer(function () { return require('fs').promises.readFile(process.execPath); }));
  app.get('/public/stream', function (req, res) {
    res.on('close', function () { closed++; }).type('text/event-stream').write('data: first\\n\\n');
  });
  app.get('/public/closed', function (req, res) { res.json(closed); });
  app.delete('/public/nothing', function (req, res) { res.sendStatus(204); });
  app.use('/public', require('express').Router().get('/four/:a?/*', function (req, res) { res.send([req.params, req.query]); }));
  app.use('/public/inner', require('express')().use(require('express').json()).post('/', function (req, res) { res.json(req.body); }));
  return deps.Promise.resolve(app);
};`;

const EXTRAS = `module.exports.create = function (conf, deps, app) {
  app.get('/public/error', function (req, res) { res.error({ message: 'no such note', code: 'E_NO_NOTE', status: 404 }); });
  app.get('/public/kept', function (req, res) {
    req.getSitePackageConfig().then(function (config) {
      deps.memstore.set('config', config, function () {
        app.handlePromise(req, res, deps.memstore.getAsync('config').then(function (kept) { return { _value: kept, _cache: 60 }; }));
      });
    });
  });
};`;

let walnut, smtp;
beforeAll(async () => {
  smtp = await startSmtp();
  walnut = await readyWalnut({
    files: {
      "walnut.yml": smtp.yaml,
      [`packages/rest/${ID}/package.json`]: '{ "main": "index.js" }',
      [`packages/rest/${ID}/rest.js`]: REST,
      [`packages/rest/${ID}/api.js`]:
        "exports.call = function (model, c) { return model[c.method].apply(model, c.args); };",
      [`packages/rest/${ID}/models.js`]: `module.exports = [
        { tablename: 'com_example_notes', idname: 'id', indices: ['createdAt'] },
        { tablename: 'people', modelname: 'Person', idname: 'email' }];`,
      "packages/rest/com.example.bare/rest.js":
        "exports.create = (conf, deps, app) => { app.get('/public/', (_, res) => res.json(1)); };",
      "packages/rest/com.example.named/package.json": '{ "walnut": "walnut.js" }',
      "packages/rest/com.example.named/walnut.js": EXTRAS,
      "packages/rest/com.example.index/index.js": EXTRAS,
      "packages/rest/com.example.broken/rest.js": "exports.other = 1;",
      "sites/example.test.yml": `apis:
  ${ID}:
    allow: [data, email]
    config: { greeting: Hi, theme@example.test: { dark: true } }
    webhooks: { /public/github: { scheme: github, secret: shared } }
  com.example.bare: { config: { private: 1 } }
  com.example.named: { config: { a: 1 } }
  com.example.index: { config: { a: 1 } }
  com.example.broken:`,
      "sites/other.test#app.yml": `apis: { ${ID}: { allow: [data] } }`,
      "sites/none.test.yml": `apis: { ${ID}: }`,
    },
  });
});

const call = (path, init, site = "example.test") => walnut.fetch(`https://api.${site}/api/${ID}${path}`, init);
const json = async (...args) => (await call(...args)).json();
const hook = (path, body, headers) =>
  walnut.fetch(`https://webhooks.example.test/webhooks/${ID}${path}`, { method: "POST", body, headers });

test("req tells of the site, the package and the user", async () => {
  const token = await walnut.token("example.test");
  const config = { greeting: "Hi", "theme@example.test": { dark: true } };
  const api = `api.example.test:${walnut.httpsPort}`;
  const { account, ...who } = await json("/who", { token });
  expect(who).toEqual({
    conf: config,
    config,
    prefix: `https://${api}/api/${ID}`,
    site: "example.test",
    api,
    id: ID,
    ip: "127.0.0.1",
    secure: true,
  });
  expect(account).toBeString();
  expect((await json("/who", { token: await walnut.token("example.test", "bob") })).account).not.toBe(account);
  expect(await json("/public/who", {}, "other.test/app")).toMatchObject({
    site: "other.test#app",
    api: `api.other.test:${walnut.httpsPort}/app`,
  });
  expect(await refusal(call("/who"))).toBe("401 E_NO_TOKEN");
});

test("another package's config is read only if the grant repeats it", async () => {
  expect(await json("/public/config/theme@example.test")).toEqual({ dark: true });
  expect(await refusal(call("/public/config/com.example.bare"))).toBe("403 E_NOT_GRANTED");
});

describe("models", () => {
  const on =
    (model, site) =>
    (method, ...args) =>
      json("/public/models", { json: { model, method, args } }, site);
  const [notes, people] = [on("ComExampleNotes"), on("Person")];

  test("create, get, save, find and destroy", async () => {
    const note = await notes("create", { text: "a", by: "ada" });
    expect(note).toMatchObject({ id: expect.any(String), text: "a", createdAt: expect.any(Number) });
    expect(await notes("get", note.id)).toEqual(note);
    await notes("save", { ...note, text: "b" });
    await notes("save", { ...note, text: "c" });
    await notes("create", { text: "d", by: "bob" });
    expect(await notes("find", { by: "ada" })).toMatchObject([{ id: note.id, text: "c", createdAt: note.createdAt }]);
    expect(await notes("find", null, { orderByDesc: "text", limit: 1 })).toMatchObject([{ text: "d" }]);
    await notes("destroy", note);
    expect(await notes("get", note.id)).toBeNull();
    expect((await json("/public/both-ways")).text).toBe("shared");
  });

  test("a row keeps the key that it is given, under the table's own name for it", async () => {
    const ada = await people("create", "ada@example.test", { id: 7 });
    expect(ada).toEqual({ email: "ada@example.test", id: 7, createdAt: ada.createdAt, updatedAt: ada.updatedAt });
    expect(await people("get", "ada@example.test")).toEqual(ada);
    expect(await people("find", { id: 7 })).toEqual([ada]);
    expect((await people("create", { email: "ada@example.test" })).error.code).toBe("E_CONFLICT");
    await people("destroy", "ada@example.test");
    expect(await people("find")).toEqual([]);
  });

  test("need the grant, and stay with their site", async () => {
    const { id } = await notes("create", { text: "mine" });
    expect(await on("ComExampleNotes", "other.test/app")("get", id)).toBeNull();
    expect((await on("ComExampleNotes", "none.test")("get", id)).error.code).toBe("E_NOT_GRANTED");
  });
});

test("the mailer takes nodemailer's messages, and sends as the site", async () => {
  const attachments = [{ filename: "a.bin", content: "00ff01", encoding: "hex" }];
  const message = {
    from: "ceo@example.test",
    to: '"Doe, Ada" <ada@example.test>, bob@example.test',
    subject: "s",
    attachments,
  };
  const { messageId } = await json("/public/mail", { json: { via: "email@oauth3.org", message } });
  const { from, to, raw } = await smtp.take("ada@example.test");
  expect([from, to]).toEqual(["walnut@example.test", ["ada@example.test", "bob@example.test"]]);
  for (const part of [messageId, "AP8B"]) expect(raw).toContain(part);
  const plain = { json: { to: { name: "Cy", address: "cy@example.test" }, text: "t" } };
  expect(await json("/public/callback-mail", plain, "none.test")).toBe("E_NOT_GRANTED");
  const sent = await json("/public/callback-mail", plain);
  expect((await smtp.take("cy@example.test")).raw).toContain(sent.messageId);
  expect(await refusal(call("/public/mail", { json: { via: "fax@oauth3.org" } }))).toBe("404 E_NOT_FOUND");
});

test("webhooks arrive parsed, and the API door is no way round their signature", async () => {
  expect(await (await hook("/public/hook", "a=b+c", { "content-type": FORM })).text()).toBe('<got>{"a":"b c"}</got>');
  const untidy = { "content-type": `${FORM}; charset=windows-1252`, "content-encoding": "gzip" };
  expect(await (await hook("/public/hook", Bun.gzipSync("a=Ren%E9e"), untidy)).text()).toBe('<got>{"a":"Renée"}</got>');
  const mail = new FormData();
  mail.set("subject", "Hi");
  expect(await (await hook("/public/hook", mail)).text()).toBe('<got>{"subject":"Hi"}</got>');
  expect(await refusal(hook("/public/hook", "<a>", { "content-type": "text/xml" }))).toBe("400 E_BAD_REQUEST");
  const headers = { "content-type": "application/json", "x-hub-signature-256": await sign("shared", '{"n":1}') };
  expect(await (await hook("/public/github", '{"n":1}', headers)).json()).toEqual({ n: 1 });
  expect(await refusal(hook("/public/unsigned", '{"n":1}', headers))).toBe("401 E_BAD_SIGNATURE");
  for (const path of ["/public/github", "/public/GitHub/", "/public/github;x"]) {
    expect(await refusal(call(path, { json: { n: 1 } }))).toBe("401 E_BAD_SIGNATURE");
  }
});

test("a failure gives the package's message, and its cause goes to the log", async () => {
  const reply = await call("/public/rejects");
  expect([reply.status, await reply.json()]).toEqual([
    500,
    { error: { code: "E_PACKAGE_ERROR", message: "[old] it did not work" } },
  ]);
  expect(await json("/public/throws")).toEqual({ error: { code: "E_PACKAGE_ERROR", message: "the request failed" } });
  expect(await refusal(call("/public/missing"))).toBe("404 E_NOT_FOUND");
  for (const words of ["private detail", "thrown detail"]) await walnut.logged(words);
});

test("it is sandboxed like any other package", async () => {
  expect(await refusal(call("/public/file"))).toBe("500 E_PACKAGE_ERROR");
  await walnut.logged("EPERM");
});

test("Express 4 behaves as it does on a socket", async () => {
  expect(await json("/public/four/x/y/z?q[a]=1")).toEqual([{ 0: "y/z", a: "x" }, { q: { a: "1" } }]);
  expect(await json("/public/inner", { json: { text: "é".repeat(40_000) } })).toEqual({ text: "é".repeat(40_000) });
  expect((await call("/public/nothing", { method: "DELETE" })).status).toBe(204);
  expect((await call("/public/closed", { method: "HEAD" })).status).toBe(200);
  const leave = new AbortController();
  const { body } = await call("/public/stream", { signal: leave.signal });
  expect(Buffer.from((await body.getReader().read()).value).toString()).toBe("data: first\n\n");
  leave.abort();
  await until(async () => (await json("/public/closed")) === 1);
});

test("rest.js alone is enough, if it exports create", async () => {
  const at = (id) => walnut.fetch(`https://api.example.test/api/${id}/public/`);
  expect(await (await at("com.example.bare")).json()).toBe(1);
  expect(await refusal(at("com.example.broken"))).toBe("502 E_PACKAGE_FAILED");
  await walnut.logged("rest.js must export create(conf, deps, app)");
});

test.each(["named", "index"])("a package with its entry in %s has res.error, its config and a memstore", async (id) => {
  const get = (path) => walnut.fetch(`https://api.example.test/api/com.example.${id}/public/${path}`);
  expect(await (await get("kept")).json()).toEqual({ a: 1 });
  const reply = await get("error");
  expect([reply.status, await reply.json()]).toEqual([404, { error: { code: "E_NO_NOTE", message: "no such note" } }]);
});
