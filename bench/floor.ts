// What no monitor of Prisma can leave out, to compare the real one with. It carries each call down to its
// statement, times that, and could reject its caller. It keeps nothing, reads no SQL, and has no driver's
// tap, so it can neither list nor cancel a statement.
import { AsyncLocalStorage } from 'node:async_hooks'

const storage = new AsyncLocalStorage<{ count: number; ms: number }>()
const totals = { count: 0, ms: 0 }

export const recorded = () => totals.count

function follow(start: () => Promise<unknown>) {
  const carried = storage.getStore()
  const startedAt = performance.now()
  const ended = (result: unknown) => {
    carried.ms += performance.now() - startedAt
    carried.count++
    return result
  }
  return new Promise((resolve, reject) => start().then(ended).then(resolve, reject))
}

/** Only async context leads from a Prisma call to its statements. */
export function tapPrisma(client, factory) {
  const connect = factory.connect.bind(factory)
  const connecting = async () => {
    const adapter = await connect()
    const queryRaw = adapter.queryRaw.bind(adapter)
    const following = (query) => follow(() => queryRaw(query))
    return Object.assign(adapter, { queryRaw: following })
  }
  factory.connect = connecting
  const handler = client._requestHandler
  const request = handler.request.bind(handler)
  const carrying = (params) => storage.run(totals, request, params)
  handler.request = carrying
}
