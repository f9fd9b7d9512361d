import type { Recorder } from '../../core/recorder.js'
import { abortedSignal, contexts, inScope } from '../../core/scope.js'
import { shared } from '../../core/shared.js'
import { failingForCaller, fromHere, withMoreFrames } from '../../core/stacks.js'
import { noteTakeover, recorderOf, watcherOf } from '../../drivers/watchers.js'
import { ignore, type Method, wrap } from '../../drivers/wrap.js'
import { hasMethod } from '../../sql/values.js'
import { connectsOf, tapAdapter, tapFactory } from './adapter.js'
import { type Member, runBatch } from './batch.js'
import { withCallSites } from './call-sites.js'
import {
  Aborted,
  type AdapterFactory,
  adapterPrototypeOf,
  type Client,
  type Extensions,
  hasKnownInternals,
  isMergeable,
  keepFastPath,
  type Request,
} from './internals.js'
import { withOrigin } from './origin.js'
import { heldConnections } from './transaction.js'

const MEMBER = Symbol.for('sql-monitor.member')
type MonitoredRequest = Request & { [MEMBER]?: Member }

const tappedEngines = shared('prisma.engines', () => new WeakSet<object>())

/**
 * What `prisma.$extends(monitor)` does. It adds no query extension, for which Prisma would clone the
 * arguments of every call. A request is monitored if its client's extensions hold `$monitor`.
 */
export function extendPrisma(given: unknown, monitor: object, recorder: Recorder): unknown {
  const client = given as Client
  if (typeof client?.$extends !== 'function') {
    throw new TypeError(
      'sql-monitor: a monitor is not called; pass it to prisma.$extends(monitor).',
    )
  }
  const extended = client.$extends({ name: 'sql-monitor', client: { $monitor: monitor } })
  keepFastPath(client, extended)
  if (recorder.closed) return extended
  const factory = client._engineConfig?.adapter
  if (!hasKnownInternals(client)) {
    recorder.warn(
      'this release of Prisma Client is unknown, so $extends records nothing. ' +
        'Use new PrismaClient({ adapter: monitor.watch(adapter) }).',
    )
  } else if (!factory) {
    recorder.warn(
      'this Prisma client has no driver adapter, as with Prisma Accelerate, so its SQL never passes ' +
        'through this process. Connect with a driver adapter, which $extends or monitor.watch can see.',
    )
  } else {
    noteTakeover(recorderOf(client.$monitor), recorder)
    tapClient(client, factory)
  }
  return recorder.settings.callSites ? withCallSites(extended) : extended
}

function monitoring(extensions: Extensions): Recorder | undefined {
  const recorder = recorderOf(extensions.getAllClientExtensions()?.$monitor)
  return recorder?.closed ? undefined : recorder
}

function memberFor(recorder: Recorder, operation: string, transactionId?: unknown): Member {
  const site = recorder.settings.callSites ? contexts.getStore()?.callSite : undefined
  return { recorder, caller: recorder.caller('prisma', operation, site ?? ''), transactionId }
}

function tapClient(client: Client, factory: AdapterFactory): void {
  const { _engine: engine, _requestHandler: handler } = client
  if (tappedEngines.has(engine)) return
  tappedEngines.add(engine)
  tapFactory(factory)
  const whenTapped = adapterGate(engine, factory)

  wrap(handler, 'request', (request) => (params: MonitoredRequest) => {
    const recorder = monitoring(params.extensions)
    if (recorder === undefined) return request.call(handler, params)
    const itx = params.transaction?.kind === 'itx' ? params.transaction : undefined
    const member = memberFor(recorder, operationOf(params), itx?.id)
    params[MEMBER] = member
    const start = () => whenTapped(recorder, () => request.call(handler, params))
    const { scope } = member.caller
    if (!scope || !(isMergeable(params) || itx)) return start()
    // This call may share its fate with others, which its signal must not reach.
    const signal = abortedSignal(scope)
    if (signal) {
      heldConnections.get(itx?.id)?.interrupt(recorder)
      return Promise.reject(signal.reason)
    }
    return new Promise((resolve, reject) => {
      const leave = (error: unknown) => resolve(failingForCaller(error))
      member.leave = leave
      start().then(resolve, reject)
    })
  })
  // Prisma's queue hides a call's frames from its statement. They are back when it handles the error.
  if (hasMethod(handler, 'handleAndLogRequestError')) {
    wrap(
      handler,
      'handleAndLogRequestError',
      (handle) => (failure: { error: unknown }) =>
        withMoreFrames(3, () =>
          handle.call(handler, { ...failure, error: fromHere(failure.error) }),
        ),
    )
  }

  const loaders = handler.dataloader.options
  wrap(loaders, 'singleLoader', (load) => (request: MonitoredRequest) => {
    const member = request[MEMBER]
    return member ? withOrigin(member, () => load(request)) : load(request)
  })
  wrap(loaders, 'batchLoader', (load) => (requests: MonitoredRequest[]) => {
    const members = requests.map((request) => request[MEMBER])
    return runBatch(requests, members, () => load(requests))
  })
  wrap(client._originalClient, '_transactionWithCallback', (original) =>
    interactiveTransaction(original, whenTapped),
  )
}

const interactiveTransaction = (original: Method, whenTapped: Gate): Method =>
  function (this: Client, params: { callback: Method }) {
    const recorder = monitoring(this._extensions)
    if (recorder === undefined) return original.call(this, params)
    const member = memberFor(recorder, '$transaction')
    const callback = (tx: unknown) => inScope(member.caller.scope, () => params.callback(tx))
    const start = () => withOrigin(member, () => original.call(this, { ...params, callback }))
    return whenTapped(recorder, start).catch((error) => {
      throw Aborted.unwrap(error)
    })
  }

type Gate = (recorder: Recorder, call: () => Promise<unknown>) => Promise<unknown>

/** Makes the first calls wait, if the client had connected before it was extended. */
function adapterGate(engine: Client['_engine'], factory: AdapterFactory): Gate {
  const connects = connectsOf(factory)
  let checked = watcherOf(factory) !== undefined && connects > 0
  let pending: Promise<void> | undefined

  const tapPrototype = async (recorder: Recorder) => {
    const prototype = await adapterPrototypeOf(factory).catch(ignore)
    if (prototype) tapAdapter(prototype)
    else {
      recorder.warn(
        'this Prisma client had connected before it was extended, and its adapter cannot be reached. ' +
          'Extend it before its first query, or pass the adapter to monitor.watch(adapter).',
      )
    }
    pending = undefined
  }
  return (recorder, call) => {
    if (!checked) {
      checked = true
      // An engine that is not connected calls the factory before this returns.
      if (connectsOf(factory) === connects) engine.start().catch(ignore)
      if (connectsOf(factory) === connects) pending = tapPrototype(recorder)
    }
    return pending ? pending.then(call) : call()
  }
}

const operations = new Map<string, Record<string, string>>()

// The same string each time, so that comparing it is quick.
function operationOf({ modelName, action, clientMethod }: Request): string {
  if (modelName === undefined) return clientMethod
  let names = operations.get(modelName)
  if (!names) {
    names = {}
    operations.set(modelName, names)
  }
  names[action] ??= `${modelName}.${action}`
  return names[action]
}
