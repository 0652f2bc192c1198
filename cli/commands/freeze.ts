import type { ProposingOptions, SigningOptions } from '../../api/governance/proposals.ts';
import { freezeOrPropose } from '../../api/membership/standing.ts';
import { command, proposeOption, reasonOption } from '../command.ts';
import { say } from '../terminal.ts';

export const freeze = command('freeze', {
  summary:
    "stop a client's identity: at once with its operator's key, else once the operators approve",
  examples: ['hushbus freeze client-2'],
})
  .argument('<client>')
  .option('--operator-key <file>', 'your key, or your SSH key (default: the one in DIR/operators)')
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (client: string, options: ProposingOptions & SigningOptions) => {
    if (!(await freezeOrPropose(options, client))) return;
    say(
      `Froze ${client}. Run \`hushbus renew\` to outdate its shares, and \`hushbus admit ${client}\` to bring it back.`,
    );
  });
