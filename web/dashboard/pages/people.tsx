import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { useResource } from "../hooks.ts";
import { personLink } from "../location.ts";
import { Badge, Loaded } from "../parts/feedback.tsx";
import { Icon } from "../parts/icon.tsx";
import { Invite } from "../parts/invite.tsx";
import { Card, PageHead, Rows } from "../parts/layout.tsx";

const SHOWN = 50;

type User = Reply<"GET /users">[number];

function Row({ user: { email, name, groups, disabled } }: { user: User }): JSX.Element {
  return (
    <li>
      <a class="row-link" href={personLink(email)}>
        <span class="grow">
          <strong>{name || email}</strong> {disabled && <Badge tone="warn">Disabled</Badge>}
          <span class="detail quiet">{[name && email, groups.join(", ")].filter(Boolean).join(" · ")}</span>
        </span>
        <Icon name="next" />
      </a>
    </li>
  );
}

function List({ users }: { users: User[] }): JSX.Element {
  const [search, setSearch] = useState("");
  const [chosen, setChosen] = useState("");
  const groups = [...new Set(users.flatMap((user) => user.groups))].sort();
  const group = groups.includes(chosen) ? chosen : "";
  const found = users.filter(
    (user) => `${user.email} ${user.name}`.toLowerCase().includes(search) && (!group || user.groups.includes(group)),
  );
  const choice = groups.length > 0 && (
    <select aria-label="Group" value={group} onChange={(event) => setChosen(event.currentTarget.value)}>
      <option value="">Any group</option>
      {groups.map((name) => (
        <option key={name}>{name}</option>
      ))}
    </select>
  );
  return (
    <Card title={group ? `In ${group}` : "Everyone"} tools={choice}>
      {(users.length > SHOWN || search) && (
        <input
          type="search"
          aria-label="Search the people"
          placeholder={`Search all ${users.length.toLocaleString()}`}
          onInput={(event) => setSearch(event.currentTarget.value.trim().toLowerCase())}
        />
      )}
      <Rows
        items={found.slice(0, SHOWN)}
        empty={search ? "Nobody matches." : "Nobody has signed in or been invited yet."}
      >
        {(user) => <Row key={user.email} user={user} />}
      </Rows>
    </Card>
  );
}

export function People(): JSX.Element {
  const users = useResource("GET /users", undefined, 30_000);
  return (
    <>
      <PageHead title="People" note="Those who sign in to your sites." tools={<Invite />} />
      <Loaded resource={users}>{(list) => <List users={list} />}</Loaded>
    </>
  );
}
