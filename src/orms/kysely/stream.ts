import { ignore } from '../../base/wrap.js'
import type { Execution } from '../../core/life/execution.js'
import { type Tracking, track } from '../../drivers/track.js'

/** A stream for its caller: it starts when first read, and throws the error of a stopped statement. */
export async function* trackStream<Chunk>(
  open: () => { execution: Execution | undefined; chunks: AsyncIterableIterator<Chunk> },
  onError?: Tracking<unknown>['onError'],
): AsyncIterableIterator<Chunk> {
  const { execution, chunks } = open()
  if (!execution) return yield* chunks
  const tracking = { onResult: ignore, ...(onError && { onError }) }
  const close = () => void chunks.return?.().catch(ignore)
  let reading = false
  try {
    for (;;) {
      reading = true
      const step = await track(execution, () => chunks.next(), tracking)
      reading = false
      if (step.done) return
      execution.paused(close)
      yield step.value
      execution.paused(undefined)
    }
  } finally {
    execution.paused(undefined)
    // A read that was given up may still be pending, and closing waits for it.
    if (reading) close()
    else await chunks.return?.()
  }
}
