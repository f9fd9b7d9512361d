// Follows each Prisma call from the request handler, through the queue that merges calls, to the engine.

import { around, attempt, forCaller, safely } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { type Method, wrap } from '../../base/wrap.js'
import { Connection } from '../../core/life/connection.js'
import type { Execution } from '../../core/life/execution.js'
import { abortedSignal, contexts, currentScope, inScope } from '../../core/life/scope.js'
import { Recorder } from '../../core/recording/recorder.js'
import { failingForCaller, fromHere, withMoreFrames } from '../../core/stacks.js'
import { withdrawn } from '../../drivers/track.js'
import { dialectOfProvider } from './adapter.js'
import { AdapterGate } from './adapter-gate.js'
import { type Member, runBatch } from './batch.js'
import { withCallSites } from './call-sites.js'
import { Expiry } from './expiry.js'
import {
  Aborted,
  type AdapterFactory,
  type Client,
  isMergeable,
  mayWrite,
  type Request,
} from './internals.js'
import { lostFilterOf } from './lost-filter.js'
import { followLeaving, noteNarrowing, noteRefusal } from './notes.js'
import { monitorOf, withOrigin } from './origin.js'
import { noteUnmonitoredCall } from './other-extensions.js'
import { outlineOf } from './outline.js'

const MEMBER = Symbol.for('sql-monitor.member')
type MonitoredRequest = Request & { [MEMBER]?: Member }

const UNMONITORED = {
  limitation: 'its Prisma transaction is not monitored; pass the client to monitor.watch(prisma)',
}

/** With no rows or no data to write. */
const MAY_SEND_NOTHING = /^(?:create|update|delete)Many/

const gates = shared('prisma.engines', () => new WeakMap<object, AdapterGate>())

export function tapRequests(client: Client, factory: AdapterFactory, poolName?: string): void {
  const { _engine: engine, _requestHandler: handler } = client
  const known = gates.get(engine)
  const gate = known ?? new AdapterGate(client, factory)
  if (poolName !== undefined) gate.poolName = poolName
  if (known) return
  gates.set(engine, gate)
  const dialect = dialectOfProvider(factory.provider)

  wrap(handler, 'request', (request) => (params: MonitoredRequest) => {
    const context = contexts.getStore()
    const handed = context?.handed as Execution | undefined
    const own = monitorOf(params.extensions, engine)
    if (handed && !own && params.transaction?.kind === 'itx') {
      // No tap will see this statement of Kysely's again.
      if (handed.ended) return Promise.reject(withdrawn())
      handed.sent(new Connection(UNMONITORED))
      return request.call(handler, params)
    }
    const recorder = own ?? (handed && Recorder.of(handed))
    if (recorder === undefined) {
      noteUnmonitoredCall(engine)
      return request.call(handler, params)
    }
    const caller = recorder.caller('prisma', operationOf(params), context?.site ?? null)
    const { scope } = caller
    const analysed = recorder.sampler.analyses(scope)
    if (analysed) caller.outline = outlineOf(params)
    if (analysed) caller.lostFilter = lostFilterOf(params.action, params.args)
    const returned = analysed && noteNarrowing(caller, params.args)
    const follow = params.transaction?.kind === 'itx' ? undefined : followLeaving(caller, engine)
    const member: Member = { recorder, caller, engine: gate, handed, follow }
    params[MEMBER] = member
    const send = () => {
      // V8 finds the caller's `async` frames only along a chain with no branch.
      const result: Promise<unknown> = request.call(handler, params).catch((error: unknown) => {
        attempt(() => noteRefusal(recorder, caller, dialect, error), recorder)
        throw error
      })
      return MAY_SEND_NOTHING.test(params.action) ? result : gate.prove(recorder, result)
    }
    if (!scope) return send()
    const start = returned ? () => send().then(safely(returned, recorder)) : send
    // A call that writes may begin with a read, which must not be stopped either.
    for (const signal of scope.signals)
      if (signal.sawWrite && mayWrite(params, dialect)) signal.sawWrite()
    return isMergeable(params) ? leavable(member, params, start) : start()
  })
  wrap(handler, 'handleAndLogRequestError', withCallersFrames)

  // Calls wait for the adapter here, once Prisma has gathered them, so that no batch is split.
  const loaders = handler.dataloader.options
  wrap(loaders, 'singleLoader', (load) => (request: MonitoredRequest) => {
    const member = request[MEMBER]
    return gate.pass(member, () =>
      member ? withOrigin(member, () => load(request)) : load(request),
    )
  })
  wrap(loaders, 'batchLoader', (load) => (requests: MonitoredRequest[]) => {
    const members = requests.map((request) => request[MEMBER])
    const timeoutMs = client._engineConfig.transactionOptions?.timeout
    return gate.pass(members.find(Boolean), () =>
      // It may have waited for the gate.
      around(
        () => load(requests),
        (call) => runBatch(requests, members, timeoutMs, call),
      ),
    )
  })
  wrap(client._originalClient, '_transactionWithCallback', (original) =>
    interactiveTransaction(original, gate),
  )
}

/** For a call that may share its fate with others, which its signal must not reach. */
function leavable(member: Member, call: Request, start: () => Promise<unknown>): Promise<unknown> {
  const signal = abortedSignal(member.caller.scope)
  // In a transaction, it is the statement that is refused, so that its connection hears of it.
  if (signal && !call.transaction) return Promise.reject(signal.reason)
  const result = start()
  return new Promise((resolve, reject) => {
    const leave = (error: unknown) => resolve(failingForCaller(error))
    member.leave = leave
    result.then(resolve, reject)
  })
}

/** Prisma's queue hides a call's frames from its statement. They are back when it handles the error. */
const withCallersFrames = (handle: Method): Method =>
  function (failure: { error: unknown }) {
    if (Aborted.unwrap(failure.error) !== failure.error)
      throw forCaller(Aborted.unwrap(failure.error))
    currentScope()?.callback?.failureSeen()
    return withMoreFrames(6, () =>
      handle.call(this, { ...failure, error: fromHere(failure.error) }),
    )
  }

const interactiveTransaction = (original: Method, gate: AdapterGate): Method =>
  function (this: Client, params: { callback: Method; options?: { timeout?: number } }) {
    const recorder = monitorOf(this._extensions, this._engine)
    if (recorder === undefined) {
      noteUnmonitoredCall(this._engine)
      return gate.pass(undefined, () => original.call(this, params))
    }
    const { sampler, sites } = recorder
    const outer = recorder.caller('prisma', '$transaction', sampler.finder.find() ?? null)
    const inside = recorder.callbackScope(outer, this._engine)
    const follow = followLeaving(outer, this._engine, true)
    const expiry = new Expiry(
      params.options?.timeout ?? this._engineConfig.transactionOptions?.timeout,
    )
    const member = { recorder, caller: { ...outer, scope: inside }, engine: gate, follow, expiry }
    const noting = sites || sampler.analyses(inside)
    const callback = (tx: object) =>
      inScope(inside, () => params.callback(noting ? withCallSites(tx, recorder) : tx))
    const start = () => withOrigin(member, () => original.call(this, { ...params, callback }))
    const ended = safely(() => inside.callback.ended(), recorder)
    return gate.pass(member, start).then(ended, (error) => {
      ended()
      attempt(() => expiry.failed(error), recorder)
      throw Aborted.unwrap(error)
    })
  }

const operationOf = ({ modelName, action, clientMethod }: Request): string =>
  modelName === undefined ? clientMethod : `${modelName}.${action}`
