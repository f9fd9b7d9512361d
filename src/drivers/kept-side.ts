// A workload is planned one statement after another, all on one side connection.
import { after } from '../base/signals.js'
import { ignore } from '../base/wrap.js'
import { outsideScope } from '../core/life/scope.js'
import type { Side, SideConnection } from './side.js'

const KEEP_MS = 500

interface Open {
  readonly route: symbol
  readonly connection: SideConnection
  close(): void
}

let idle: { open: Open; timer: NodeJS.Timeout | undefined } | undefined

/** Like `side`, but the connection stays open for a moment, for the next call with the same `route`. */
export const keptSide =
  (side: Side, route: symbol): Side =>
  async (signal, use) => {
    const { open: last, timer } = idle ?? {}
    idle = undefined
    clearTimeout(timer)
    if (last?.route !== route) last?.close()
    const open = last?.route === route ? last : await connect(side, route, signal)
    signal.addEventListener('abort', open.close)
    try {
      open.connection.socket()?.ref?.()
      const result = await use(open.connection)
      keep(open)
      return result
    } catch (error) {
      open.close()
      throw error
    } finally {
      signal.removeEventListener('abort', open.close)
    }
  }

function keep(open: Open): void {
  idle?.open.close()
  open.connection.socket()?.unref?.()
  const expire = () => {
    if (idle?.open === open) idle = undefined
    open.close()
  }
  idle = { open, timer: after(KEEP_MS, expire) }
}

function connect(side: Side, route: symbol, signal: AbortSignal): Promise<Open> {
  const closer = new AbortController()
  const abort = () => closer.abort()
  signal.addEventListener('abort', abort)
  return new Promise<Open>((resolve, reject) => {
    const serve = async ({ ask, socket, setUp }: SideConnection) => {
      if (setUp) await outsideScope(setUp)
      await new Promise<void>((close) =>
        resolve({ route, connection: { ask, socket }, close: () => close() }),
      )
    }
    side(closer.signal, serve).then(ignore, reject)
  }).finally(() => signal.removeEventListener('abort', abort))
}
