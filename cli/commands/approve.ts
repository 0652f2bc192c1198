import { createInterface } from 'node:readline/promises';
import { InvalidArgumentError, Option } from 'commander';
import type { OperatorOptions } from '../../api/operator.ts';
import { clientOfOperator, draftApproval, withdrawApproval } from '../../api/operator.ts';
import { openProposals } from '../../api/proposals.ts';
import { allRoles, ask, localActors } from '../../api/requests.ts';
import { rightsOf } from '../../api/rights.ts';
import { lookUpSecret } from '../../api/secrets.ts';
import { actorNames } from '../../config/card.ts';
import { parseDuration } from '../../config/duration.ts';
import { HushbusError } from '../../domain/errors.ts';
import { describeProposal } from '../../domain/governance/change.ts';
import { cardsOf, describeFingerprints } from '../../domain/governance/proposed-cards.ts';
import { counted, listed } from '../../domain/text.ts';
import { command, wholeNumber } from '../command.ts';
import { json, moment } from '../format.ts';
import { output, say } from '../terminal.ts';

interface ApproveOptions extends OperatorOptions {
  readonly as?: string;
  readonly yes?: true;
  readonly withdraw?: true;
  readonly json?: true;
}

export const approve = command('approve', {
  summary: "list the proposals that wait, or show one and sign it with an operator's key",
  examples: [
    'hushbus approve',
    'hushbus approve 214 --as client-2',
    'hushbus approve 214 --as client-2 --withdraw',
  ],
  timeout: '2m',
})
  .argument(
    '[id]',
    'the number that the proposing command printed (default: list them, and sign nothing)',
    wholeNumber(1, Number.MAX_SAFE_INTEGER),
  )
  .option(
    '--as <client>',
    'the client whose operator you are (default: the one whose key you have)',
  )
  .option('--operator-key <file>', 'your key (default: DIR/operators/CLIENT.key)')
  .option('--valid-for <time>', 'how long the approval lasts (default: 24h)', validityOf)
  .addOption(new Option('--withdraw', 'take your approval back').conflicts('validFor'))
  .option('-y, --yes', 'on a terminal, do not ask first')
  .option('--json', 'print the list as JSON')
  .action(async (id: number | undefined, options: ApproveOptions) => {
    if (id === undefined) return listWaiting(options);
    if (options.json) throw new HushbusError('--json is for the list, so give no id', 'usage');
    const client = options.as ?? (await clientOfOperator(options));
    actorNames([client]);
    if (options.withdraw) {
      await withdrawApproval(options, client, id);
      return say(`Withdrew the approval of proposal ${id}.`);
    }

    const via = localActors(options.dir, allRoles);
    const { change, send } = await draftApproval(options, via, client, id);
    const present =
      change.kind === 'replace' ? await lookUpSecret(options, via, change.name) : undefined;
    const { groups = [] } = change.kind === 'group' ? await rightsOf(options) : {};
    const group = groups.find(({ name }) => change.kind === 'group' && name === change.name);
    say(`Proposal ${id} is to ${describeProposal(change, present ?? group)}.`);
    if (cardsOf(change).some(({ login }) => login)) {
      const { operatorKeys } = await ask(options, via, 'committee', null);
      for (const line of describeFingerprints(change, operatorKeys)) say(line);
    }
    if (process.stdin.isTTY && !options.yes) await confirm(options.timeout);
    const missing = await send();
    say(
      missing > 0
        ? `Approved. It needs ${counted(missing, 'more approval')}.`
        : 'Approved, and it has taken effect.',
    );
  });

/** An unset variable in place of the id must not pass for an approval. */
async function listWaiting(options: ApproveOptions): Promise<void> {
  if (options.withdraw || options.yes || options.validFor) {
    throw new HushbusError('give the id of the proposal. `hushbus approve` lists them.', 'usage');
  }
  const proposals = await openProposals(options);
  if (options.json) return output(json(proposals));
  if (proposals.length === 0) return say('No proposal is waiting.');

  const lines = proposals.map(({ id, proposer, change, approvals, needed, expiresAt }) => {
    const given = approvals.length > 0 ? ` (${listed(approvals)})` : '';
    const until = expiresAt ? `, until ${moment(expiresAt)}` : '';
    return `${id}  ${proposer} proposes to ${change}: ${approvals.length} of ${needed} approvals${given}${until}\n`;
  });
  await output(lines.join(''));
  say('To sign one: hushbus approve ID');
}

function validityOf(text: string): number {
  const ms = parseDuration(text);
  if (ms !== undefined && ms >= 1000 && ms <= 365 * 86_400_000) return ms;
  throw new InvalidArgumentError('Give a time such as 15m, 2h or 7d, from 1s to 365d.');
}

async function confirm(timeoutMs: number): Promise<void> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await terminal
    .question('Sign exactly this? [y/N] ', { signal: AbortSignal.timeout(timeoutMs) })
    .catch(() => 'no')
    .finally(() => terminal.close());
  if (!/^y(es)?$/i.test(answer.trim())) throw new HushbusError('nothing was signed');
}
