import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import type { Status } from "../../internal/monitoring/status.ts";
import { call } from "./api.ts";
import { Data } from "./data/data.tsx";
import { useResource } from "./hooks.ts";
import { place } from "./location.ts";
import { Access } from "./pages/access.tsx";
import { Backups } from "./pages/backups.tsx";
import { Certificates } from "./pages/certificates.tsx";
import { Logs } from "./pages/logs.tsx";
import { Overview } from "./pages/overview.tsx";
import { Packages } from "./pages/packages.tsx";
import { People } from "./pages/people.tsx";
import { Person } from "./pages/person.tsx";
import { Site } from "./pages/site.tsx";
import { Sites } from "./pages/sites.tsx";
import { Toast, Trouble } from "./parts/feedback.tsx";
import { Icon, type IconName } from "./parts/icon.tsx";
import { Publisher } from "./publish/publisher.tsx";
import { endSession, session } from "./session.ts";
import { useSignal } from "./signal.ts";

interface Section {
  id: IconName;
  title: string;
  Page(props: { status: Status }): JSX.Element;
  /** The page of one of the things that it lists. */
  Item?(props: { name: string }): JSX.Element;
}

const OVERVIEW: Section = { id: "overview", title: "Overview", Page: Overview };
const SECTIONS: Section[] = [
  OVERVIEW,
  { id: "sites", title: "Sites", Page: Sites, Item: Site },
  { id: "certificates", title: "Certificates", Page: Certificates },
  { id: "packages", title: "Packages", Page: Packages },
  { id: "people", title: "People", Page: People, Item: Person },
  { id: "access", title: "Access", Page: Access },
  { id: "backups", title: "Backups", Page: Backups },
  { id: "logs", title: "Logs", Page: Logs },
];

function Navigation({ current, status }: { current: Section; status?: Status }): JSX.Element {
  return (
    <nav aria-label="Sections">
      {SECTIONS.map(({ id, title }) => {
        const concerns = status?.attention.filter(({ area }) => area === id).length ?? 0;
        return (
          <a key={id} href={`#/${id}`} aria-current={id === current.id ? "page" : undefined}>
            <Icon name={id} />
            {title}
            {concerns > 0 && (
              <span class="count">
                {concerns}
                <span class="unseen"> to look at</span>
              </span>
            )}
          </a>
        );
      })}
    </nav>
  );
}

async function signOut(): Promise<void> {
  const notice = await call("DELETE /tokens/:id", { id: session.value?.id ?? "" }).then(
    () => "",
    () => 'This browser is signed out, but the server could not be told. "walnut token revoke" ends the session there.',
  );
  endSession(notice);
}

export function Shell(): JSX.Element {
  const { section, item, part } = useSignal(place);
  const { value: status, error } = useResource("GET /status", undefined, 3000);
  const current = SECTIONS.find(({ id }) => id === section) ?? OVERVIEW;
  const site = current.id === "sites" ? item : undefined;
  const data = current.id === "packages" && item && part ? { package: item, site: part } : undefined;
  useEffect(() => {
    document.title = `${data?.package ?? ((current.Item && item) || current.title)} · Walnut`;
    scrollTo(0, 0);
  }, [current, item]);
  return (
    <div class="shell">
      <header>
        <div class="brand">Walnut</div>
        <Navigation current={current} status={status} />
        <button type="button" class="plain sign-out" onClick={signOut}>
          Sign out
        </button>
      </header>
      <main>
        {error && <Trouble error={error} />}
        {status && data && <Data key={`${item} ${part}`} place={data} />}
        {status &&
          !data &&
          (current.Item && item ? <current.Item key={item} name={item} /> : <current.Page status={status} />)}
        {status && <Publisher status={status} suggested={site} />}
        <Toast />
      </main>
    </div>
  );
}
