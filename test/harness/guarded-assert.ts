// Test files get this module when they import `uvu/assert`.
import * as assert from '../../node_modules/uvu/assert/index.mjs';

export * from '../../node_modules/uvu/assert/index.mjs';

/** uvu's `throws` and `not.throws` cannot see a rejection, so they refuse a promise. */
function synchronous(check) {
  return (body, ...rest) => {
    let result;
    try {
      check(
        () => {
          result = body();
        },
        ...rest,
      );
    } catch (error) {
      if (!(result instanceof Promise)) throw error;
    }
    if (!(result instanceof Promise)) return;
    result.catch(() => {});
    throw new Error('assert.throws is synchronous: await `rejects` from node:assert instead');
  };
}

export const throws = synchronous(assert.throws);
export const not = Object.assign((...args) => assert.not(...args), assert.not, {
  throws: synchronous(assert.not.throws),
});
