// One search over the members, secrets, keys and certificates.
import { appearanceOf } from '../../../../domain/sharing/names.ts';
import { usePage } from '../context.ts';
import { number } from '../format.ts';
import { Empty, Section } from '../parts.tsx';
import { CertificateTable, liveCertificates } from './certificates.tsx';
import { KeyCards } from './keys.tsx';
import { MemberTable } from './members.tsx';
import { SecretTable, useSecrets } from './secrets.tsx';

export function SearchBox() {
  const { session } = usePage();
  return (
    <input
      type="search"
      class="search"
      aria-label="Find a member, secret, key or certificate"
      placeholder="Search everything"
      value={session.route.text('search') ?? ''}
      onInput={(event) => session.search(event.currentTarget.value)}
    />
  );
}

export function SearchResults({ search }: { search: string }) {
  const page = usePage();
  const { view } = page;
  const words = folded(search).split(/\s+/);
  const matches = (...texts: readonly unknown[]) => {
    const text = folded(texts.join(' '));
    return words.every((word) => text.includes(word));
  };

  const members = Object.values(view.members).filter(({ name, role, groups }) =>
    matches(name, role, ...groups.map((group) => `@${group}`)),
  );
  const secrets = useSecrets(view).filter(({ name }) => matches(name));
  const keys = Object.values(view.keys).filter(({ name, purpose, publicKey }) =>
    matches(name, purpose, publicKey),
  );
  const certificates = liveCertificates(page).filter((each) =>
    matches(each.subject, each.serial, each.fingerprint, each.user, each.authority),
  );

  const lists = [
    ['Members', members, <MemberTable key="members" members={members} />],
    ['Secrets', secrets, <SecretTable key="secrets" secrets={secrets} />],
    ['Keys', keys, <KeyCards key="keys" keys={keys} />],
    ['Certificates', certificates, <CertificateTable key="issued" certificates={certificates} />],
  ] as const;
  const found = lists.filter(([, items]) => items.length > 0);
  if (found.length === 0) return <Empty>No member, secret, key or certificate matches that.</Empty>;
  return (
    <>
      {found.map(([title, items, list]) => (
        <Section key={title} title={title} about={`${number(items.length)} found.`}>
          {list}
        </Section>
      ))}
    </>
  );
}

/** Case, accents, invisible characters and the spelling of a letter make no difference. */
function folded(text: string): string {
  return appearanceOf(text).normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase().trim();
}
