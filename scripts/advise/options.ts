/** The options of `advise`: those of a run, with lists where several arrays or policies may be tried. */
import { InputError } from '../../firmware/errors.ts';
import { POLICY_NAMES } from '../../firmware/policy/policies.ts';
import { groupOptions, type RawOptions } from '../options/option.ts';
import { RUN_OPTIONS } from '../replay/options.ts';

const AMOUNT = String.raw`(\d+(?:[.,]\d+)?|\.\d+)`;
const CURRENCY = String.raw`(\p{Sc}|[A-Z]{3})?`;
const PRICE = new RegExp(String.raw`^\s*${CURRENCY}\s*${AMOUNT}\s*${CURRENCY}\s*(?:/\s*[kK][wW][hH])?\s*$`, 'u');
const CARBON = new RegExp(String.raw`^\s*${AMOUNT}\s*(k?g)?\s*(?:/\s*kWh)?\s*$`, 'i');

export interface Price {
  readonly perKwh: number;
  /** The currency as the user wrote it, or an empty string. */
  readonly currency: string;
}

/** A comma is a decimal mark, and is rejected if it could also be a thousands separator. */
function parseAmount(digits: string, flag: string): number {
  if (!/^[1-9]\d{0,2},\d{3}$/.test(digits)) return Number(digits.replace(',', '.'));
  throw new InputError(
    `${flag}: "${digits}" is ambiguous; write ${digits.replace(',', '')} or ${digits.replace(',', '.')}`,
  );
}

function parsePrice(text: string, flag: string): Price {
  const match = PRICE.exec(text);
  if (!match) throw new InputError(`${flag}: "${text}" is not the price of a kWh; write it like 0.30 or €0.30`);
  return { perKwh: parseAmount(match[2], flag), currency: match[1] ?? match[3] ?? '' };
}

function parseGrams(text: string, flag: string): number {
  const match = CARBON.exec(text);
  const amount = match && parseAmount(match[1], flag);
  // Published values are in grams or kilograms, and no power grid reaches 2 kg, so a small unitless value is ambiguous.
  if (amount === null || (!match?.[2] && amount > 0 && amount < 2))
    throw new InputError(`${flag}: "${text}" is not the CO2 of a kWh with its unit; write it like 400g or 0.4kg`);
  return match?.[2]?.toLowerCase() === 'kg' ? 1000 * amount : amount;
}

export const COST_OPTIONS = groupOptions('Costs', {
  price: { value: 'money', help: 'of a kWh, like €0.30', default: '0.15', parse: parsePrice },
  carbon: { value: 'mass', help: 'CO2 of a kWh', default: '400g', parse: parseGrams },
});

function createListOption(name: 'level' | 'disks' | 'drive') {
  const { value, help, group } = RUN_OPTIONS[name] as { value: string; help: string; group?: string };
  const defaultText = name === 'disks' ? '' : ` (default: ${RUN_OPTIONS[name].default})`;
  return {
    value,
    help: `${help}${defaultText}; several, with commas, are all tried`,
    group,
    repeatable: true,
  } as const;
}

const { verify: _verify, ...SEARCH_OPTIONS } = RUN_OPTIONS;

export const ADVISE_OPTIONS = {
  ...groupOptions('Policy', {
    policy: {
      value: 'names',
      help: `try only these of ${POLICY_NAMES.join(', ')} and modules of your own (default: all that suit the array)`,
      repeatable: true,
    },
  }),
  ...SEARCH_OPTIONS,
  level: createListOption('level'),
  disks: createListOption('disks'),
  drive: createListOption('drive'),
  ...COST_OPTIONS,
};

export type AdviseOptions = RawOptions<typeof ADVISE_OPTIONS>;
