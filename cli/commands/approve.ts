import { InvalidArgumentError, Option } from 'commander';
import type { OperatorOptions } from '../../api/governance/operator.ts';
import { withdrawApproval } from '../../api/governance/operator.ts';
import { openProposals } from '../../api/governance/proposals.ts';
import { reviewProposal } from '../../api/governance/review.ts';
import { approveAlso, clientsToAnswer } from '../../api/governance/several-clients.ts';
import { type NamedFile, readShownFile, requireFile } from '../../api/keys/shown-file.ts';
import { parseDuration } from '../../config/toml/duration.ts';
import { HushbusError } from '../../domain/errors.ts';
import { describeMaker } from '../../domain/report/words/governance.ts';
import { counted, listed, quoted } from '../../domain/text.ts';
import { command, proposalIds } from '../command.ts';
import { confirmed } from '../input/confirm.ts';
import { json, moment } from '../output/format.ts';
import { proposalText } from '../output/governance-text.ts';
import { output, say } from '../terminal.ts';

interface ApproveOptions extends OperatorOptions {
  readonly as?: string;
  readonly file?: string;
  readonly yes?: true;
  readonly withdraw?: true;
  readonly json?: true;
}

export const approve = command('approve', {
  summary: "list the proposals that wait, or show some and sign them with an operator's key",
  examples: [
    'hushbus approve',
    'hushbus approve 214 --as client-2',
    'hushbus approve 214 --file release.tar.gz',
    'hushbus approve 214 --as client-2 --withdraw',
  ],
  timeout: '2m',
})
  .argument(
    '[id...]',
    'the numbers that the proposing commands printed (default: list them, and sign nothing)',
    proposalIds,
  )
  .option('--as <client>', 'the client whose operator you are (default: each whose key you have)')
  .option('--operator-key <file>', 'your key, or your SSH key (default: the one in DIR/operators)')
  .option('--valid-for <time>', 'how long the approval lasts (default: 24h)', validityOf)
  .option(
    '--file <file>',
    'sign only if the key would sign or open this file (- for standard input)',
  )
  .addOption(new Option('--withdraw', 'take your approval back').conflicts(['validFor', 'file']))
  .option('-y, --yes', 'do not ask first; only a terminal is asked')
  .option('--json', 'print the list as JSON')
  .action(async (ids: number[], options: ApproveOptions) => {
    if (ids.length === 0) return listWaiting(options);
    if (options.json) throw new HushbusError('--json is for the list, so give no id', 'usage');
    if (ids.length > 1 && !process.stdin.isTTY && !options.yes && !options.withdraw) {
      throw new HushbusError('to approve several proposals with no terminal, pass --yes', 'usage');
    }
    const file = options.file === undefined ? undefined : await readShownFile(options.file);
    for (const id of ids) {
      await (options.withdraw ? withdraw(options, id) : showAndSign(options, id, file));
    }
  });

async function showAndSign(options: ApproveOptions, id: number, file?: NamedFile): Promise<void> {
  const [client, ...others] = await clientsToAnswer(options, id, 'approval');
  const { change, lines, send } = await reviewProposal(options, client, id);
  for (const line of lines) say(line);
  if (file) {
    requireFile(id, change, file);
    say(`That is for the file ${quoted(file.path)}.`);
  }
  if (others.length > 0) say(`Your key signs for ${listed([client, ...others])}.`);
  const asks = process.stdin.isTTY && !options.yes;
  if (asks && !(await confirmed('Sign exactly this?', options.timeout))) {
    throw new HushbusError(`nothing was signed for proposal ${id}`);
  }

  const missing = await approveAlso(options, others, { id, change, missing: await send() });
  say(
    missing > 0
      ? `Approved. It needs ${counted(missing, 'more approval')}.`
      : 'Approved, and it has taken effect.',
  );
  if (!asks && !options.yes) {
    say('It did not ask first, since standard input is not a terminal. In a script, pass --yes.');
  }
}

async function withdraw(options: ApproveOptions, id: number): Promise<void> {
  for (const client of await clientsToAnswer(options, id, 'withdrawal')) {
    await withdrawApproval(options, client, id);
  }
  say(`Withdrew the approval of proposal ${id}.`);
}

/** An unset variable in place of the id must not pass for an approval. */
async function listWaiting(options: ApproveOptions): Promise<void> {
  if (options.withdraw || options.yes || options.validFor || options.file !== undefined) {
    throw new HushbusError('give the id of the proposal. `hushbus approve` lists them.', 'usage');
  }
  const proposals = await openProposals(options);
  if (options.json) return output(json(proposals));
  if (proposals.length === 0) return say('No proposal is waiting.');

  const lines = proposals.map((proposal) => {
    const { id, approvals, needed, expiresAt } = proposal;
    const { what, rejected, parts } = proposalText(proposal);
    const given = approvals.length > 0 ? ` (${listed(approvals)})` : '';
    const until = expiresAt ? `, until ${moment(expiresAt)}` : '';
    return `${id}  ${describeMaker(proposal)} proposes to ${what}: ${approvals.length} of ${needed} approvals${given}${until}${rejected}\n${parts}`;
  });
  await output(lines.join(''));
  say('To sign one: hushbus approve ID');
}

function validityOf(text: string): number {
  const ms = parseDuration(text);
  if (ms !== undefined && ms >= 1000 && ms <= 365 * 86_400_000) return ms;
  throw new InvalidArgumentError('Give a time such as 15m, 2h or 7d, from 1s to 365d.');
}
