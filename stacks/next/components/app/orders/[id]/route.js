import { fromMemory, scoped } from '../../../../lib/optional'

export const generateStaticParams = () => [{ id: '1' }]
export const GET = scoped(async () => Response.json(await fromMemory()))
