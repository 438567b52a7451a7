import type { Status } from "./status.ts";
import type { Tally } from "./traffic-counter.ts";

type Labels = Record<string, string>;
type Sample = [value: number, labels?: Labels];

function quoted(label: string): string {
  return `"${label.replace(/[\\"]/g, "\\$&").replaceAll("\n", "\\n")}"`;
}

function family(type: "counter" | "gauge", name: string, help: string, samples: Sample[]): string {
  const lines = samples.map(([value, labels = {}]) => {
    const pairs = Object.entries(labels).map(([key, label]) => `${key}=${quoted(label)}`);
    return `${name}${pairs.length > 0 ? `{${pairs.join(",")}}` : ""} ${value}\n`;
  });
  return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${lines.join("")}`;
}

function aboutBackups({ backups }: Status): string[] {
  if (!backups) return [];
  const { lastGoodAt = 0, problem, overdue } = backups;
  return [
    family("gauge", "walnut_backup_last_success_timestamp_seconds", "When the last good backup began.", [
      [lastGoodAt / 1000],
    ]),
    family("gauge", "walnut_backup_failed", "1 if the last backup failed.", [[Number(Boolean(problem))]]),
    family("gauge", "walnut_backup_overdue", "1 if the last good backup is too old.", [[Number(overdue)]]),
  ];
}

/** Prometheus's text format. Dashboards and alerts depend on these names. */
export function metricsText(status: Status, tallies: [string, Tally][]): string {
  const { version, sites, certificates, packages, attention, memory, freeBytes, startedAt } = status;
  const replies = tallies.flatMap(([host, tally]) =>
    [1, 2, 3, 4, 5].map((kind): Sample => [tally.replies[kind] ?? 0, { host, status: `${kind}xx` }]),
  );
  const waits = tallies.map(([host, { milliseconds }]): Sample => [milliseconds / 1000, { host }]);
  const ready = certificates.map(({ name, state }): Sample => [Number(state === "ready"), { name }]);
  const ends = certificates.flatMap(({ name, notAfter }): Sample[] => (notAfter ? [[notAfter / 1000, { name }]] : []));
  const sizes = packages.map(({ site, packageId, memory }): Sample => [memory ?? 0, { site, package: packageId }]);
  const concerns = ["error", "warn"].map(
    (level): Sample => [attention.filter((concern) => concern.level === level).length, { level }],
  );
  return [
    family("gauge", "walnut_build_info", "The running version.", [[1, { version }]]),
    family("counter", "walnut_http_requests_total", "Requests answered.", replies),
    family("counter", "walnut_http_request_seconds_total", "Time spent until replies began.", waits),
    family("gauge", "walnut_sites", "Sites served.", [[sites.length]]),
    family("gauge", "walnut_attention", "Things that need the owner's attention.", concerns),
    family("gauge", "walnut_certificate_ready", "1 if the name has a usable certificate.", ready),
    family("gauge", "walnut_certificate_expiry_timestamp_seconds", "When the certificate ends.", ends),
    family("gauge", "walnut_package_memory_bytes", "Memory of the package's process; 0 when stopped.", sizes),
    family("gauge", "walnut_disk_free_bytes", "Free space on the root's disk.", [[freeBytes]]),
    ...aboutBackups(status),
    family("gauge", "process_resident_memory_bytes", "Memory of the server process.", [[memory]]),
    family("gauge", "process_start_time_seconds", "When the server process started.", [[startedAt / 1000]]),
  ].join("");
}
