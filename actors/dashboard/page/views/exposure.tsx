// What to change after a member's theft, as `hushbus exposure` gives it.
import { keysUsedBy } from '../../../../domain/report/exposure/accesses.ts';
import { type ExposedValue, exposedValues } from '../../../../domain/report/exposure/exposure.ts';
import { counted } from '../../../../domain/text.ts';
import type { MemberView, RevisionView } from '../../view.ts';
import { usePage } from '../context.ts';
import { number } from '../format.ts';
import { Link, Table } from '../lists.tsx';
import { Deleted, Notice, Section, When } from '../parts.tsx';
import { CertificateTable, liveCertificates, Unlisted } from './certificates.tsx';
import { Tallies } from './reads.tsx';
import { RevisionState } from './secrets.tsx';

const valueColumns = {
  Name: ({ value }: ExposedValue<RevisionView>) => (
    <Link view={value.isKey ? 'keys' : 'secrets'} item={value.name} />
  ),
  Value: ({ value }: ExposedValue<RevisionView>) =>
    value.isKey ? 'a key that it imported' : <RevisionState revision={value} />,
  How: ({ value, wrote, read, partlyRead }: ExposedValue<RevisionView>) => (
    <>
      {wrote && (
        <div>
          Written <When time={value.dealtAt} />
        </div>
      )}
      <Tallies noun="read" complete={read} incomplete={partlyRead} />
    </>
  ),
};

export function Exposure({ member: { name, role } }: { member: MemberView }) {
  const page = usePage();
  const { view, accesses } = page;
  const { unreadTo } = view;
  const values = [...Object.values(view.secrets), ...Object.values(view.revisions)];
  const { held, perhaps, unknown } = exposedValues(name, { values, accesses, unreadTo });
  const certificates = liveCertificates(page).filter(({ user }) => user === name);

  return (
    <Section
      title="Exposure"
      about="What to change if this member is stolen. Values that have been replaced or erased are not listed."
    >
      {unreadTo !== undefined && (
        <Notice tone="warn">
          <b>This list is not whole.</b> The events up to {number(unreadTo)} are not here. In them,{' '}
          {name} may have used keys, or read any of {counted(unknown.length, 'other secret')}.{' '}
          <code>hushbus exposure {name}</code> fetches those events.
        </Notice>
      )}
      {values.some(({ isRestored }) => isRestored) && (
        <Notice tone="warn">
          <b>This list is not whole.</b> Some secrets or keys were restored from a backup. What{' '}
          {name} did with them before that is only in the old deployment's log.
        </Notice>
      )}
      <Unlisted users={view.unlisted.filter((user) => user === name)} />
      {role === 'client' && (
        <p>A client also holds one share of every secret and key, until a renewal without it.</p>
      )}
      <h3>Read or written</h3>
      <Table name="held" rows={held} columns={valueColumns} none="None." />
      <h3>May have been recovered</h3>
      <Table name="perhaps" rows={perhaps} columns={valueColumns} none="None." />
      <h3>Certificates that have not ended</h3>
      <CertificateTable certificates={certificates} none="None." />
      <h3>Keys used</h3>
      <Table
        name="used"
        rows={keysUsedBy(accesses, name)}
        none="None."
        columns={{
          Key: (key) =>
            view.keys[key.id] ? <Link view="keys" item={key.name} /> : <Deleted name={key.name} />,
          Uses: (key) => <Tallies noun="use" {...key} />,
        }}
      />
    </Section>
  );
}
