// The parts of the admin API's replies that these pages read.

export interface Concern {
  level: "error" | "warn";
  area: "sites" | "certificates" | "packages" | "tokens" | "disk" | "database";
  message: string;
  names?: string[];
}

export interface Certificate {
  name: string;
  state: "ready" | "ordering" | "waiting" | "failed";
  detail: string;
  problem?: string;
  source?: string;
  retryAt?: number;
  notBefore?: number;
  notAfter?: number;
  renewAt?: number;
}

export interface PackageProcess {
  site: string;
  packageId: string;
  running: boolean;
  memory?: number;
  problem?: string;
}

export interface Status {
  version: string;
  domain: string;
  startedAt: number;
  memory: number;
  freeBytes: number;
  sites: { name: string; url: string; apis: string[] }[];
  certificates: Certificate[];
  packages: PackageProcess[];
  attention: Concern[];
}

export interface ListedSite {
  name: string;
  url: string;
  kind: string;
  target: string;
  apis: string[];
  problem?: string;
}

export interface Release {
  release: number;
  live: boolean;
  time?: string;
  files?: number;
  bytes?: number;
}

export interface Published {
  site: string;
  url: string;
  release: number;
  files: number;
  warnings: string[];
}

export interface InstalledPackage {
  id: string;
  parts: string[];
  version?: string;
  description?: string;
  sites: string[];
  problem?: string;
}

export interface Grant {
  site: string;
  packageId: string;
  allow: string[];
  wants: string[];
}

export interface AdminToken {
  id: string;
  name: string;
  scope: string;
  expiresAt: number;
  usedAt: number | null;
}

export interface Secret {
  name: string;
  updatedAt: string;
  usedBy: string[];
}

export interface User {
  email: string;
  disabled: boolean;
}

export interface TrafficPoint {
  time: number;
  requests: number;
  clientErrors: number;
  serverErrors: number;
}

export interface TrafficHistory {
  step: number;
  points: TrafficPoint[];
}

export interface LogLine {
  id: number;
  time: number;
  level: "info" | "warn" | "error";
  message: string;
  fields: Record<string, string>;
}
