import type { JSX } from "preact";
import type { BackupHealth } from "../../../internal/monitoring/backup-health.ts";
import type { Status } from "../../../internal/monitoring/status.ts";
import { call } from "../api.ts";
import { fromNow, size } from "../format.ts";
import { useAction, useResource } from "../hooks.ts";
import { BackupForm } from "../parts/backup-form.tsx";
import { announce, Badge, Failure, Loaded } from "../parts/feedback.tsx";
import { Card, PageHead, Rows } from "../parts/layout.tsx";

const LIST_EVERY = 60_000;

function State({ health: { running, problem, overdue, lastGoodAt } }: { health: BackupHealth }): JSX.Element {
  if (running) return <Badge tone="quiet">Running</Badge>;
  if (problem || overdue) return <Badge tone="bad">{problem ? "Failed" : "Overdue"}</Badge>;
  return lastGoodAt ? <Badge tone="good">Checked</Badge> : <Badge tone="quiet">Waiting</Badge>;
}

function Schedule({ health }: { health: BackupHealth }): JSX.Element {
  const { to, recipient, running, problem, lastGoodAt, every } = health;
  const { busy, failure, run } = useAction();
  const backUp = (): Promise<void> => call("POST /backups").then(() => announce("The backup is stored and checked."));
  const button = (
    <button type="button" class="secondary" disabled={busy || running} onClick={() => run(backUp)}>
      Back up now
    </button>
  );
  return (
    <Card title="Schedule" note="To change it, edit backups in walnut.yml on the server." tools={button}>
      <ul class="rows">
        <li>
          <span class="grow">
            <strong>{to}</strong> <State health={health} />
            <span class="detail quiet">
              {lastGoodAt
                ? `Last good backup ${fromNow(lastGoodAt)} · due ${fromNow(lastGoodAt + every)}`
                : "No good backup yet"}
            </span>
            <span class="detail quiet">
              {recipient ? (
                <>
                  Encrypted for <code>{recipient}</code>
                </>
              ) : (
                "Not encrypted"
              )}
            </span>
          </span>
        </li>
      </ul>
      <Failure>{problem ?? failure}</Failure>
    </Card>
  );
}

function Stored(): JSX.Element {
  const backups = useResource("GET /backups", undefined, LIST_EVERY);
  return (
    <Card title="Stored" note="Try one with: walnut restore --dry-run">
      <Loaded resource={backups}>
        {(list) => (
          <Rows items={list} empty="There are no backups yet.">
            {({ name, bytes, createdAt }) => (
              <li key={name}>
                <span class="grow">
                  <strong>{new Date(createdAt).toLocaleString()}</strong> · {size(bytes)}
                  <span class="detail quiet">
                    <code>{name}</code>
                  </span>
                </span>
              </li>
            )}
          </Rows>
        )}
      </Loaded>
    </Card>
  );
}

export function Backups({ status: { backups } }: { status: Status }): JSX.Element {
  return (
    <>
      <PageHead title="Backups" note="Sites, certificates, people and data, in one file." />
      {backups ? <Schedule health={backups} /> : <BackupForm />}
      {backups && <Stored key={backups.lastGoodAt} />}
    </>
  );
}
