import type { Driver } from '../../core/life/driver.js'
import { isBuiltIn, type KyselyConnection, type Provide } from './interfaces.js'

/** A driver that only its Kysely dialect knows how to cancel. */
export const cancelQueryDriver = (own: KyselyConnection, provide: Provide): Driver => ({
  async cancel({ subject, signal, sending, settled }) {
    if (isBuiltIn(own)) await own.collectSessionInfo?.()
    if (subject.ended || signal.aborted) return
    sending()
    // The pool may lend a connection only when this one is back in use by someone else.
    await own.cancelQuery?.((consumer) =>
      provide(async (control) => {
        signal.throwIfAborted()
        return consumer(control)
      }),
    )
    settled()
  },
})
