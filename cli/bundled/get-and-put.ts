import { get } from '../commands/get.ts';
import { put } from '../commands/put.ts';
import { runProgram } from '../program.ts';

await runProgram({ Commands: { get: async () => get, put: async () => put } });
