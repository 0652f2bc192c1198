import { Argument, type Command } from 'commander';
import { required } from '../../domain/errors.ts';
import { command } from '../command.ts';
import { completionFor, type Shell, shells } from '../output/completion-script.ts';
import { output } from '../terminal.ts';

export const completion = command('completion', {
  summary: 'print the script with which a shell completes commands and options',
  examples: [
    'hushbus completion bash > ~/.local/share/bash-completion/completions/hushbus',
    'hushbus completion zsh > ~/.zfunc/_hushbus',
    'hushbus completion fish > ~/.config/fish/completions/hushbus.fish',
  ],
})
  .addArgument(new Argument('<shell>').choices(shells))
  .action((shell: Shell, _: unknown, self: Command) =>
    output(completionFor(shell, required(self.parent ?? undefined, 'the program'))),
  );
