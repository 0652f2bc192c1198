import { counted, listed } from '../../../../domain/text.ts';
import { usePage } from '../context.ts';
import { Members, Table } from '../lists.tsx';
import { Section, Words } from '../parts.tsx';

/** It is on the page only once there is a group, or a user who may deal. */
export function Groups() {
  const { groups, dealers } = usePage().view;
  const all = Object.values(groups);
  if (all.length + dealers.length === 0) return null;

  return (
    <Section
      title="Groups"
      about="Each member reads every secret, and uses every key, that names its group."
    >
      <Table
        name="groups"
        rows={all}
        columns={{
          Group: ({ name }) => `@${name}`,
          Members: ({ members }) => <Members names={members} />,
          'Named by': ({ secrets, keys }) =>
            keys
              ? `${counted(secrets, 'secret')}, ${counted(keys.length, 'key')}`
              : `${secrets} secrets and keys`,
        }}
      />
      {dealers.length > 0 && (
        <p class="aside">
          <Words text={`Beside the dealer, ${listed(dealers)} may deal secrets.`} />
        </p>
      )}
    </Section>
  );
}
