import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { throttled } from '../../actors/behaviours/progress.ts';

test('of the lines between two ticks, only the last is shown', () => {
  const timers = [];
  const shown = [];
  const show = throttled({ after: (_, run) => timers.push(run) }, (text) => shown.push(text));
  const tick = () => timers.shift()();

  show('joining');
  show('contributing');
  assert.equal([shown, timers.length], [[], 1]);
  tick();
  show('acknowledging');
  tick();
  assert.equal([shown, timers.length], [['contributing', 'acknowledging'], 0]);
});

test.run();
