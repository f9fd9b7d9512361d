// The HTTP requests that this process sends, through fetch or node:http.
import { safely } from '../../base/hook.js'
import { framesBelow } from './frames.js'
import { currentScope } from './scope.js'

interface Message {
  readonly request: { origin?: string | URL; host?: string }
}

const ENDS = [
  'undici:request:headers',
  'undici:request:error',
  'http.client.response.finish',
  'http.client.request.error',
]

let subscribed = false

/** From now on, tells transactions of the calls that their callbacks make. */
export function followHttpCalls(): void {
  if (subscribed) return
  subscribed = true
  const channels = process.getBuiltinModule('node:diagnostics_channel')
  const pending = new WeakMap<object, () => void>()
  const on = (name: string, hear: (request: Message['request']) => void) =>
    channels.subscribe(
      name,
      safely((message: unknown) => hear((message as Message).request)),
    )
  const started = (request: Message['request']) => {
    const hear = pending.has(request) ? undefined : currentScope()?.callback?.httpListener()
    if (!hear || hasQueued()) return
    // Never the path or the user, which may hold secrets.
    const host = request.origin ? new URL(request.origin).host : String(request.host)
    pending.set(request, hear(host))
  }
  on('undici:request:create', started)
  // Before Node 22, a request shows only once it is complete, in the context of whoever ended it.
  const hasCreated = Number.parseInt(process.versions.node, 10) >= 22
  on(`http.client.request.${hasCreated ? 'created' : 'start'}`, started)
  for (const name of ENDS) {
    on(name, (request) => {
      pending.get(request)?.()
      pending.delete(request)
    })
  }
}

/** A call that waited for one of an agent's connections is made in another caller's context. */
const hasQueued = (): boolean =>
  framesBelow(hasQueued, 20).some((frame) => /onDrain/i.test(frame.getFunctionName() ?? ''))
