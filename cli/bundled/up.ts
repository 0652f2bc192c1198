import { up } from '../commands/up.ts';
import { runProgram } from '../program.ts';

await runProgram({ Commands: { up: async () => up } });
