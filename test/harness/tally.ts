/** What the test file in this process has declared and done. */
export const tally = { declared: 0, passed: 0, failures: [], skips: [] };
