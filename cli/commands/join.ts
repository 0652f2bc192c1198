import { statSync } from 'node:fs';
import { joinDeployment } from '../../api/membership/join-by-card.ts';
import { type JoinOptions, joinByToken } from '../../api/membership/join-by-token.ts';
import { followHost } from '../../api/membership/move-bus.ts';
import { mentionsToken, parseToken } from '../../config/token.ts';
import { unlessRefused } from '../../domain/crypto/provider.ts';
import { HushbusError } from '../../domain/errors.ts';
import { command, sshKeyOption } from '../command.ts';
import { readPasted } from '../input/token-input.ts';

export const join = command('join', {
  summary: 'tie this machine to a deployment, by a token or by an invitation file',
  examples: [
    'hushbus join "$TOKEN"',
    'hushbus join < message.txt',
    'hushbus join invitation --id "$DEPLOYMENT_ID"',
  ],
  timeout: '2m',
})
  .argument(
    '[token...]',
    'the token (default: standard input), or the file that `init --card` wrote',
  )
  .option('--id <id>', "with a file: the deployment's id, from its founder by another way")
  .option('--operator-key <file>', "with a token: where to make the operator's key")
  .addOption(sshKeyOption())
  .action(async (words: string[], options: JoinOptions & { id?: string }) => {
    const [first = '-', ...rest] = words;
    const isFile = rest.length === 0 && unlessRefused(() => statSync(first)) !== undefined;
    if (options.id !== undefined) {
      if (words.length === 1 && (isFile || !mentionsToken(first)))
        return joinDeployment(options, first, options.id);
      throw new HushbusError('--id goes with one invitation file. A token needs none.', 'usage');
    }

    const isTyped = !isFile && (first !== '-' || rest.length > 0);
    const text = isTyped ? words.join(' ') : await readPasted(first, options.timeout);
    if (/^\W*founding\s*=/m.test(text)) {
      throw new HushbusError("an invitation file needs --id, with the deployment's id", 'usage');
    }
    const token = parseToken(text);
    return token.invitation
      ? joinByToken(options, token, token.invitation)
      : followHost(options, token);
  });
