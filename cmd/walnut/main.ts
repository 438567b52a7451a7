import { holdBackJit } from "../../internal/base/process/runtime-tuning.ts";

// Beside the command line, the executable has roles in which Walnut starts it. Each loads only its own code.
const [role, argument = ""] = process.argv.slice(2);

if (role === "serve" || role === "__worker") holdBackJit();

if (role === "__guest") await (await import("../../internal/sandbox/guest.ts")).runGuest();
else if (role === "__app") await (await import("../../internal/apps/run-app.ts")).runApp(argument);
else if (role === "__worker") await (await import("../../internal/appliance/worker.ts")).runWorker();
else if (role === "__bundle") await (await import("../../internal/packages/bundle-process.ts")).runBundler(argument);
else if (role === "__acme") await (await import("../../internal/acme/request.ts")).serveWire(argument);
else if (role === "__local-ca") await (await import("../../internal/certs/authorities.ts")).localCa.serve();
else if (role === "__backup") await (await import("../../internal/backup/backup-process.ts")).serveBackups(argument);
else if (role === "__admin") await (await import("./stand-in.ts")).runStandIn();
else if (role === "__confine") (await import("../../internal/sandbox/seccomp.ts")).tryConfining();
else await (await import("./program.ts")).run(process.argv.slice(2));
