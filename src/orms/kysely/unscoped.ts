// Outside every scope, async context stays off, and cannot tell that a transaction's callback waits for the
// pool. The stack can, though not whose callback it is. It is asked only when transactions fill the pool.
import type { TransactionCallback } from '../../core/life/callback.js'
import type { Execution } from '../../core/life/execution.js'
import { framesBelow } from '../../core/life/frames.js'
import type { Recorder } from '../../core/recording/recorder.js'

const FRAMES = 60

/** By client, its callbacks outside any scope, from the moment that they ask for their connection. */
const callbacks = new WeakMap<object, Set<TransactionCallback>>()

/** Returns a function that forgets it. */
export function noteUnscoped(callback: TransactionCallback): () => void {
  const all = callbacks.get(callback.client) ?? new Set()
  callbacks.set(callback.client, all.add(callback))
  return () => void all.delete(callback)
}

/** Call when `execution` has asked the pool of `client`. */
export function findUnscoped(recorder: Recorder, execution: Execution, client: object): void {
  const all = callbacks.get(client)
  if (!all?.size || all.size < (recorder.sizeOf(execution.pool) ?? Number.POSITIVE_INFINITY)) return
  const inside = framesBelow(findUnscoped, FRAMES).some(
    (frame) => frame.isAsync() && frame.getFunctionName() === 'provideConnection',
  )
  const callback = inside && [...all].find(({ outside }) => outside.size === 0)
  if (callback) recorder.suspicion.leaves(execution, callback)
}
