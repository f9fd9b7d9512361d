// A handler that returns a stream goes on running statements while that is read.
import { after } from '../base/signals.js'
import type { Serving } from './serving.js'

/** Nobody reads the body of an answer to HEAD, for one. */
const UNREAD_MS = 5000
/** Bun and Deno send a file or a text in a way of their own, unless its `body` has been read. */
const ON_NODE = !process.versions.bun && !process.versions.deno

/**
 * For a response whose body is made as it is read: the same response, with the body read in the request's
 * scope, which ends with it. `undefined` for any other.
 */
export function withBodyInScope(response: unknown, serving: Serving): Response | undefined {
  const body = ON_NODE && isResponse(response) ? streamedBodyOf(response) : undefined
  if (!body) return undefined
  // Taken last, so that a failure leaves the response as it was.
  let reader: ReadableStreamDefaultReader
  const unread = after(UNREAD_MS, serving.end, serving.monitor)
  const ended = () => {
    clearTimeout(unread)
    serving.end()
  }
  const source: UnderlyingDefaultSource = {
    async pull(controller) {
      clearTimeout(unread)
      const chunk = await serving
        .enter(() => reader.read())
        .catch((error) => {
          ended()
          throw error
        })
      if (!chunk.done) return controller.enqueue(chunk.value)
      ended()
      controller.close()
    },
    cancel: (reason) => reader.cancel(reason).finally(ended),
  }
  const scoped = new Response(
    new ReadableStream(source, { highWaterMark: 0 }),
    response as Response,
  )
  reader = body.getReader()
  return scoped
}

const isResponse = (value: unknown): value is Response =>
  value instanceof Response || Object.prototype.toString.call(value) === '[object Response]'

function streamedBodyOf(response: Response): ReadableStream | undefined {
  // Hono's server for Node.js keeps a body beside its status, and sends it quicker if `body` is never read.
  const cached = hidden(response, 'cache')?.[1]
  if (cached !== undefined && !(Symbol.asyncIterator in Object(cached))) return undefined
  const { body, type } = response
  if (!body || body.locked || type !== 'default') return undefined
  return isByteStream(body) && !isGenerated(body) ? undefined : body
}

/** A `Response` makes such a stream of text and of bytes. A stream that a handler writes is seldom one. */
function isByteStream(body: ReadableStream): boolean {
  try {
    body.getReader({ mode: 'byob' }).releaseLock()
    return true
  } catch {
    return false
  }
}

let textBody: ReadableStream | null | undefined

/** Call it before the first response is made, so that the sample is as far along as any. */
export function sampleTextBody(): void {
  if (ON_NODE) textBody ??= new Response('text').body
}

/**
 * Node.js also makes a byte stream of an async iterable. Only its private state shows that, so this counts
 * only on a release where a text looks different.
 */
const isGenerated = (body: ReadableStream): boolean =>
  hasMoreToCome(body) && Boolean(textBody) && !hasMoreToCome(textBody)

function hasMoreToCome(body: unknown): boolean {
  const { cancelAlgorithm: cancel, closeRequested } =
    hidden(hidden(body, 'kState')?.controller, 'kState') ?? {}
  return typeof cancel === 'function' && !cancel.name.startsWith('nonOp') && !closeRequested
}

/** A library's private state, by the description of its symbol. */
function hidden(owner: unknown, name: string): Record<string, unknown> | undefined {
  const key = Object.getOwnPropertySymbols(owner ?? {}).find(
    ({ description }) => description === name,
  )
  return key && Reflect.get(owner as object, key)
}
