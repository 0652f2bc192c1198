import { run } from '../commands/run.ts';
import { runProgram } from '../program.ts';

await runProgram({ Commands: { run: async () => run } });
