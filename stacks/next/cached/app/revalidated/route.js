import { fromServer, scoped } from '../../../lib/optional'

export const revalidate = 60
export const GET = scoped(async () => Response.json(await fromServer()))
