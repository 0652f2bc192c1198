import { listed } from '../../../domain/text.ts';
import type { View } from '../view.ts';
import { number } from './format.ts';
import { Section, Words } from './parts.tsx';

/** It is on the page only once there is a group, or a user who may deal. */
export function Groups({ view: { groups, dealers } }: { view: View }) {
  const all = Object.values(groups);
  if (all.length + dealers.length === 0) return null;

  return (
    <Section
      title="Groups"
      about="Each member reads every secret, and uses every key, that names its group."
    >
      {all.length > 0 && (
        <div class="panel">
          <table>
            <thead>
              <tr>
                {['Group', 'Members', 'Secrets and keys'].map((title) => (
                  <th key={title} scope="col">
                    {title}
                  </th>
                ))}
              </tr>
            </thead>
            <tbody>
              {all.map(({ name, members, secrets }) => (
                <tr key={name}>
                  <th scope="row">@{name}</th>
                  <td data-title="Members">
                    {members.length === 0 && <span class="none">nobody</span>}
                    <Words text={members.join(', ')} />
                  </td>
                  <td data-title="Secrets and keys">{number(secrets)}</td>
                </tr>
              ))}
            </tbody>
          </table>
        </div>
      )}
      {dealers.length > 0 && (
        <p class="aside">
          <Words text={`Beside the dealer, ${listed(dealers)} may deal secrets.`} />
        </p>
      )}
    </Section>
  );
}
