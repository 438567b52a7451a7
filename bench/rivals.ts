import { $ } from "bun";
import { DOMAIN, PROXIED, SMALL, WWW } from "./content.ts";
import { ask, type Target } from "./load.ts";
import { freePort, LOAD_CORE, SCRATCH, SERVER_CORE, startOn, until, write } from "./workbench.ts";

export type Server = Pick<Target, "pid" | "port" | "ca">;

function runNginx(core: string, name: string, http: string): number {
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((use) => `${use}_temp_path ${name}.tmp;`);
  const config = `daemon off; worker_processes 1; pid ${name}.pid; events { worker_connections 4096; }
    http { access_log off; keepalive_requests 100000000; ${temporary.join(" ")} ${http} }`;
  return startOn(core, name, ["nginx", "-p", SCRATCH, "-e", "stderr", "-c", write(`${name}.conf`, config)]).pid;
}

/** What the proxies forward to. It shares the load's core, and answers from memory. */
export function startUpstream(): number {
  const port = freePort();
  runNginx(LOAD_CORE, "upstream", `server { listen 127.0.0.1:${port}; return 200 "${SMALL.body}"; }`);
  return port;
}

/** As in `nginx 1.22.1, Caddy 2.11.2`. */
export async function rivalVersions(): Promise<string> {
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const numberIn = (text: string): string => /\d+\.\d+\.\d+/.exec(text)?.[0] ?? text.trim();
  const [nginx, caddy] = [await $`nginx -v 2>&1`.env(env).text(), await $`caddy version`.env(env).text()];
  return `nginx ${numberIn(nginx)}, Caddy ${numberIn(caddy)}`;
}

async function ready(server: Server): Promise<Server> {
  await until("a rival", () => ask({ ...server, host: DOMAIN, ...SMALL }));
  return server;
}

/** With a P-256 certificate and AES-128, as the other two choose. nginx caches open files and keeps connections. */
export async function startRivals(upstream: number): Promise<{ nginx: Server; Caddy: Server }> {
  const names = `subjectAltName=DNS:${DOMAIN},DNS:${PROXIED}`;
  await $`openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${DOMAIN} -addext ${names} -keyout tls.key -out tls.pem`
    .cwd(SCRATCH)
    .quiet();
  const ca = await Bun.file(`${SCRATCH}/tls.pem`).text();
  const [nginxPort, caddyPort] = [freePort(), freePort()];
  const listen = `listen 127.0.0.1:${nginxPort} ssl http2;`;
  const nginx = runNginx(
    SERVER_CORE,
    "nginx",
    `ssl_certificate tls.pem; ssl_certificate_key tls.key; ssl_protocols TLSv1.3; open_file_cache max=100;
     ssl_conf_command Ciphersuites TLS_AES_128_GCM_SHA256;
     upstream app { server 127.0.0.1:${upstream}; keepalive 128; keepalive_requests 100000000; }
     server { ${listen} server_name ${DOMAIN}; root ${WWW}; }
     server { ${listen} server_name ${PROXIED};
       location / { proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection ""; } }`,
  );
  const site = (host: string, directives: string): string =>
    `${host}:${caddyPort} {\n bind 127.0.0.1\n tls tls.pem tls.key\n ${directives}\n}\n`;
  const caddyfile = [
    "{\n admin off\n auto_https off\n}\n",
    site(DOMAIN, `root * ${WWW}\n file_server`),
    site(
      PROXIED,
      `reverse_proxy 127.0.0.1:${upstream} {\n transport http {\n keepalive_idle_conns_per_host 128\n }\n }`,
    ),
  ];
  const caddy = startOn(SERVER_CORE, "caddy", ["caddy", "run", "--config", write("Caddyfile", caddyfile.join(""))]).pid;
  return {
    nginx: await ready({ pid: nginx, port: nginxPort, ca }),
    Caddy: await ready({ pid: caddy, port: caddyPort, ca }),
  };
}
