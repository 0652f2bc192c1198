import { exec } from '../commands/exec.ts';
import { runProgram } from '../program.ts';

await runProgram({ Commands: { exec: async () => exec } });
