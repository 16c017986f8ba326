//! Turns terms into Cranelift's instructions, with no branches, on vectors of two numbers.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, F64X2, I32, I64, I64X2};
use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, Signature, Type, Value};
use cranelift_frontend::FunctionBuilder;

use crate::expressions::step::term::{
    BinaryOp, CellFunction, Rounding, Term, TermNode, TermType, UnaryOp,
};

/// All ones in each lane where something holds, and 0 in the others. `None` holds everywhere.
pub(super) type Mask = Option<Value>;

/// A value in each lane. Its bits are arbitrary where it is not valid.
#[derive(Clone, Copy)]
pub(super) struct Lanes {
    pub bits: Value,
    pub valid: Mask,
}

pub(super) fn vector_type(kind: TermType) -> Type {
    if kind.is_float() { F64X2 } else { I64X2 }
}

#[expect(
    improper_ctypes_definitions,
    reason = "the pointer is only passed back"
)]
extern "C" fn call_math(function: fn(f64) -> f64, value: f64) -> f64 {
    function(value)
}

/// What [`call_cell_function`] gives for an error. A true result with these bits is only run again.
const FAILED: u64 = 0x7FF8_0000_0000_0001;

#[expect(
    improper_ctypes_definitions,
    reason = "the pointer is only passed back"
)]
extern "C" fn call_cell_function(function: CellFunction, left: u64, right: u64) -> u64 {
    function(left, right).unwrap_or(FAILED)
}

extern "C" fn remainder(left: f64, right: f64) -> f64 {
    left % right
}

/// Emits one step.
pub(super) struct StepEmitter<'a, 'b> {
    pub builder: &'a mut FunctionBuilder<'b>,
    /// The row's value of each input that is read, as integers.
    pub inputs: &'a [Option<Lanes>],
    pub prev: &'a [Lanes],
    /// Whether both lanes hold the same.
    pub is_splat: bool,
    /// The lanes that the interpreter must run, since they may fail or compare a NaN.
    pub doubt: Value,
}

impl StepEmitter<'_, '_> {
    pub fn constant(&mut self, bits: u64) -> Value {
        let bytes = [bits.to_le_bytes(); 2].concat();
        let handle = self.builder.func.dfg.constants.insert(bytes.into());
        self.builder.ins().vconst(I64X2, handle)
    }

    pub fn cast(&mut self, value: Value, to: Type) -> Value {
        match self.builder.func.dfg.value_type(value) == to {
            true => value,
            false => self.builder.ins().bitcast(to, MemFlagsData::new(), value),
        }
    }

    pub fn mask(&mut self, mask: Mask) -> Value {
        mask.unwrap_or_else(|| self.constant(u64::MAX))
    }

    fn and(&mut self, left: Mask, right: Mask) -> Mask {
        match (left, right) {
            (Some(left), Some(right)) => Some(self.builder.ins().band(left, right)),
            _ => left.or(right),
        }
    }

    fn among(&mut self, mask: Value, lanes: Mask) -> Value {
        lanes.map_or(mask, |lanes| self.builder.ins().band(mask, lanes))
    }

    pub fn select(&mut self, mask: Value, yes: Value, no: Value) -> Value {
        let mask = self.cast(mask, self.builder.func.dfg.value_type(yes));
        self.builder.ins().bitselect(mask, yes, no)
    }

    fn doubt_where(&mut self, mask: Value, reached: Mask) {
        let mask = self.among(mask, reached);
        self.doubt = self.builder.ins().bor(self.doubt, mask);
    }

    /// Puts in doubt the `reached` lanes in which either float is NaN.
    pub fn doubt_nan(&mut self, left: Value, right: Value, reached: Mask) {
        let unordered = self.builder.ins().fcmp(FloatCC::Unordered, left, right);
        self.doubt_where(unordered, reached);
    }

    /// Applies `scalar` to each lane of `operands`, for what has no vector instruction.
    fn by_lane(
        &mut self,
        result: Type,
        operands: &[Value],
        scalar: impl Fn(&mut FunctionBuilder, &[Value]) -> Value,
    ) -> Value {
        let mut lane = |lane: u8| {
            let extract = |&operand: &Value| self.builder.ins().extractlane(operand, lane);
            let operands = Vec::from_iter(operands.iter().map(extract));
            scalar(self.builder, &operands)
        };
        let (first, second) = (lane(0), (!self.is_splat).then(|| lane(1)));
        let vector = self.builder.ins().splat(result, first);
        second.map_or(vector, |second| {
            self.builder.ins().insertlane(vector, second, 1)
        })
    }

    /// Integer arithmetic wraps at the width of its type, and that of FLOAT rounds to it.
    fn narrowed(&mut self, kind: TermType, value: Value) -> Value {
        match kind {
            TermType::Single => {
                let single = self.builder.ins().fvdemote(value);
                self.builder.ins().fvpromote_low(single)
            }
            TermType::Integer(bits @ ..64) => {
                let spare = self.builder.ins().iconst(I32, i64::from(64 - bits));
                let high = self.builder.ins().ishl(value, spare);
                self.builder.ins().sshr(high, spare)
            }
            _ => value,
        }
    }

    /// The term, which is evaluated in the `reached` lanes. It puts no other in doubt.
    pub fn value(&mut self, term: &Term, reached: Mask) -> Lanes {
        let lanes = match &term.node {
            TermNode::Input(input) => self.inputs[*input].unwrap_or(self.prev[0]),
            TermNode::Prev(field) => self.prev[*field],
            TermNode::Constant(cell) => Lanes {
                bits: self.constant(cell.unwrap_or_default()),
                valid: cell.is_none().then(|| self.constant(0)),
            },
            TermNode::Unary(UnaryOp::IsNull | UnaryOp::Not, _)
            | TermNode::Compare(..)
            | TermNode::Logic(..) => {
                let (truth, one) = (self.truth(term, reached), self.constant(1));
                let bits = self.builder.ins().band(truth.bits, one);
                Lanes { bits, ..truth }
            }
            TermNode::Unary(op, operand) => self.unary(*op, term.kind, operand, reached),
            // Cranelift multiplies in place of dividing by a constant that it can see.
            TermNode::Fold(op @ (BinaryOp::Divide | BinaryOp::Remainder), operands)
                if let ([left, right], TermType::Integer(_)) = (&operands[..], term.kind)
                    && let Some(divisor @ 1..) = right.constant().map(u64::cast_signed) =>
            {
                let left = self.value(left, reached);
                let bits = self.by_lane(I64X2, &[left.bits], |builder, lane| {
                    let divisor = builder.ins().iconst(I64, divisor);
                    divide(builder, *op, lane[0], divisor)
                });
                Lanes { bits, ..left }
            }
            TermNode::Fold(op, operands) => {
                let first = self.value(&operands[0], reached);
                operands[1..].iter().fold(first, |left, right| {
                    let right = self.value(right, reached);
                    self.binary(*op, term.kind, [left, right], reached)
                })
            }
            TermNode::Call(function, operands) => self.call(*function, operands, reached),
            TermNode::Case(branches, otherwise) => self.case(branches, otherwise, reached),
        };
        let bits = self.cast(lanes.bits, vector_type(term.kind));
        Lanes { bits, ..lanes }
    }

    /// A boolean term, with all ones for true.
    fn truth(&mut self, term: &Term, reached: Mask) -> Lanes {
        let (bits, valid) = match &term.node {
            TermNode::Unary(UnaryOp::IsNull, operand) => {
                let operand = self.value(operand, reached);
                let valid = self.mask(operand.valid);
                (self.builder.ins().bnot(valid), None)
            }
            TermNode::Unary(UnaryOp::Not, operand) => {
                let operand = self.truth(operand, reached);
                (self.builder.ins().bnot(operand.bits), operand.valid)
            }
            TermNode::Compare(holds, operands) => self.compare(*holds, operands, reached),
            TermNode::Logic(is_or, operands) => self.logic(*is_or, operands, reached),
            _ => {
                let value = self.value(term, reached);
                (self.builder.ins().ineg(value.bits), value.valid)
            }
        };
        Lanes { bits, valid }
    }

    fn compare(&mut self, holds: [bool; 3], operands: &[Term; 2], reached: Mask) -> (Value, Mask) {
        let [left, right] = [0, 1].map(|side| self.value(&operands[side], reached));
        let valid = self.and(left.valid, right.valid);
        let (floats, integers) = match holds {
            [true, false, false] => (FloatCC::LessThan, IntCC::SignedLessThan),
            [true, true, false] => (FloatCC::LessThanOrEqual, IntCC::SignedLessThanOrEqual),
            [false, true, false] => (FloatCC::Equal, IntCC::Equal),
            [false, true, true] => (FloatCC::GreaterThanOrEqual, IntCC::SignedGreaterThanOrEqual),
            [false, false, true] => (FloatCC::GreaterThan, IntCC::SignedGreaterThan),
            _ => (FloatCC::NotEqual, IntCC::NotEqual),
        };
        if !operands[0].kind.is_float() {
            return (
                self.builder.ins().icmp(integers, left.bits, right.bits),
                valid,
            );
        }
        let compared = self.and(valid, reached);
        self.doubt_nan(left.bits, right.bits, compared);
        (
            self.builder.ins().fcmp(floats, left.bits, right.bits),
            valid,
        )
    }

    fn logic(&mut self, is_or: bool, operands: &[Term; 2], reached: Mask) -> (Value, Mask) {
        // A side decides where it is true in an OR, and where it is false in an AND.
        let flipped = |this: &mut Self, mask| match is_or {
            true => mask,
            false => this.builder.ins().bnot(mask),
        };
        let side = |this: &mut Self, side: usize, reached| {
            let truth = this.truth(&operands[side], reached);
            let decides = flipped(this, truth.bits);
            (this.among(decides, truth.valid), truth.valid)
        };
        let (left, left_valid) = side(self, 0, reached);
        let open = self.builder.ins().bnot(left);
        let open = self.among(open, reached);
        let (right, right_valid) = side(self, 1, Some(open));
        let decided = self.builder.ins().bor(left, right);
        let valid = self.and(left_valid, right_valid);
        let valid = valid.map(|valid| self.builder.ins().bor(valid, decided));
        (flipped(self, decided), valid)
    }

    fn case(&mut self, branches: &[[Term; 2]], otherwise: &Term, reached: Mask) -> Lanes {
        let [[when, then], rest @ ..] = branches else {
            return self.value(otherwise, reached);
        };
        let when = self.truth(when, reached);
        let holds = self.among(when.bits, when.valid);
        let fails = self.builder.ins().bnot(holds);
        let [taken, passed] = [holds, fails].map(|mask| Some(self.among(mask, reached)));
        let (yes, no) = (self.value(then, taken), self.case(rest, otherwise, passed));
        let valid = yes.valid.or(no.valid).map(|_| {
            let (yes, no) = (self.mask(yes.valid), self.mask(no.valid));
            self.select(holds, yes, no)
        });
        let bits = self.select(holds, yes.bits, no.bits);
        Lanes { bits, valid }
    }

    fn unary(&mut self, op: UnaryOp, kind: TermType, operand: &Term, reached: Mask) -> Lanes {
        let Lanes { bits, valid } = self.value(operand, reached);
        let bits = match op {
            UnaryOp::Negate if kind.is_float() => self.builder.ins().fneg(bits),
            UnaryOp::Negate => {
                let negated = self.builder.ins().ineg(bits);
                self.narrowed(kind, negated)
            }
            UnaryOp::Widen if kind.is_float() && !operand.kind.is_float() => {
                self.by_lane(F64X2, &[bits], |builder, lane| {
                    builder.ins().fcvt_from_sint(F64, lane[0])
                })
            }
            UnaryOp::Widen | UnaryOp::IsNull | UnaryOp::Not => bits,
            UnaryOp::Abs if kind.is_float() => self.builder.ins().fabs(bits),
            UnaryOp::Abs => {
                let (size, zero) = (self.builder.ins().iabs(bits), self.constant(0));
                let (size, used) = (self.narrowed(kind, size), self.and(valid, reached));
                let overflows = self.builder.ins().icmp(IntCC::SignedLessThan, size, zero);
                self.doubt_where(overflows, used);
                size
            }
            UnaryOp::Sign => {
                let (zero, used) = (self.double(0.0), self.and(valid, reached));
                self.doubt_nan(bits, bits, used);
                let is_zero = self.builder.ins().fcmp(FloatCC::Equal, bits, zero);
                let one = self.with_sign_of(1.0, bits);
                self.select(is_zero, zero, one)
            }
            UnaryOp::Round(Rounding::Down) => self.builder.ins().floor(bits),
            UnaryOp::Round(Rounding::Up) => self.builder.ins().ceil(bits),
            UnaryOp::Round(Rounding::TowardZero) => self.builder.ins().trunc(bits),
            UnaryOp::Round(Rounding::Nearest) => {
                // A whole half would carry the double just below 0.5 up to 1.
                let half = self.with_sign_of(0.5_f64.next_down(), bits);
                let beyond = self.builder.ins().fadd(bits, half);
                self.builder.ins().trunc(beyond)
            }
            UnaryOp::Sqrt => {
                let (root, used) = (self.builder.ins().sqrt(bits), self.and(valid, reached));
                self.doubt_nan(root, root, used);
                root
            }
            UnaryOp::Math(function) => self.by_lane(F64X2, &[bits], |builder, lane| {
                let function = builder.ins().iconst(I64, function as usize as i64);
                call_back(builder, call_math as *const (), F64, &[function, lane[0]])
            }),
        };
        Lanes { bits, valid }
    }

    fn double(&mut self, value: f64) -> Value {
        let bits = self.constant(value.to_bits());
        self.cast(bits, F64X2)
    }

    fn with_sign_of(&mut self, size: f64, value: Value) -> Value {
        let (size, sign_bit) = (self.double(size), self.double(-0.0));
        let sign = self.builder.ins().band(value, sign_bit);
        self.builder.ins().bor(size, sign)
    }

    fn call(&mut self, function: CellFunction, operands: &[Term], reached: Mask) -> Lanes {
        let (mut sides, mut valid) = ([self.constant(0); 2], None);
        for (side, operand) in sides.iter_mut().zip(operands) {
            let operand = self.value(operand, reached);
            (*side, valid) = (
                self.cast(operand.bits, I64X2),
                self.and(valid, operand.valid),
            );
        }
        let bits = self.by_lane(I64X2, &sides, |builder, lane| {
            let function = builder.ins().iconst(I64, function as usize as i64);
            call_back(
                builder,
                call_cell_function as *const (),
                I64,
                &[function, lane[0], lane[1]],
            )
        });
        let (failed, used) = (self.constant(FAILED), self.and(valid, reached));
        let has_failed = self.builder.ins().icmp(IntCC::Equal, bits, failed);
        self.doubt_where(has_failed, used);
        Lanes { bits, valid }
    }

    fn binary(&mut self, op: BinaryOp, kind: TermType, sides: [Lanes; 2], reached: Mask) -> Lanes {
        let ([left, right], valid) = (
            sides.map(|side| side.bits),
            self.and(sides[0].valid, sides[1].valid),
        );
        let used = self.and(valid, reached);
        let bits = match (op, kind.is_float()) {
            (BinaryOp::Greatest | BinaryOp::Least, _) => {
                return self.extreme(op == BinaryOp::Greatest, kind, sides, used);
            }
            (BinaryOp::Add, true) => self.builder.ins().fadd(left, right),
            (BinaryOp::Subtract, true) => self.builder.ins().fsub(left, right),
            (BinaryOp::Multiply, true) => self.builder.ins().fmul(left, right),
            (BinaryOp::Divide, true) => self.builder.ins().fdiv(left, right),
            (BinaryOp::Remainder, true) => self.by_lane(F64X2, &[left, right], |builder, lane| {
                call_back(builder, remainder as *const (), F64, lane)
            }),
            (BinaryOp::Add | BinaryOp::Subtract, false) if kind.is_time() => {
                self.checked(op, left, right, used)
            }
            (BinaryOp::Add, false) => self.builder.ins().iadd(left, right),
            (BinaryOp::Subtract, false) => self.builder.ins().isub(left, right),
            (BinaryOp::Multiply, false) => self.builder.ins().imul(left, right),
            (BinaryOp::Divide | BinaryOp::Remainder, false) => {
                // Only 0 and -1 can fail as divisors, and the processor would trap on them.
                let (zero, one) = (self.constant(0), self.constant(1));
                let less_one = self.builder.ins().ineg(one);
                let [is_zero, is_less_one] = [zero, less_one]
                    .map(|divisor| self.builder.ins().icmp(IntCC::Equal, right, divisor));
                let may_fail = self.builder.ins().bor(is_zero, is_less_one);
                self.doubt_where(may_fail, used);
                let right = self.select(may_fail, one, right);
                self.by_lane(I64X2, &[left, right], |builder, lane| {
                    divide(builder, op, lane[0], lane[1])
                })
            }
        };
        let bits = self.narrowed(kind, bits);
        Lanes { bits, valid }
    }

    /// The sum of two integers, or for any other `op` their difference. The `used` lanes in which
    /// it overflows are put in doubt.
    fn checked(&mut self, op: BinaryOp, left: Value, right: Value, used: Mask) -> Value {
        let (result, [first, second, sum]) = if op == BinaryOp::Add {
            let sum = self.builder.ins().iadd(left, right);
            (sum, [left, right, sum])
        } else {
            let difference = self.builder.ins().isub(left, right);
            (difference, [difference, right, left])
        };
        // A sum has wrapped if its sign is that of neither term.
        let [first, second] = [first, second].map(|term| self.builder.ins().bxor(term, sum));
        let (signs, zero) = (self.builder.ins().band(first, second), self.constant(0));
        let overflows = self.builder.ins().icmp(IntCC::SignedLessThan, signs, zero);
        self.doubt_where(overflows, used);
        result
    }

    /// `greatest` or `least`, which pass over a NULL. Both sides are `used` in those lanes.
    fn extreme(&mut self, greatest: bool, kind: TermType, sides: [Lanes; 2], used: Mask) -> Lanes {
        let [left, right] = sides.map(|side| side.bits);
        let mut pick = |first, second| {
            let less = match kind.is_float() {
                true => self.builder.ins().fcmp(FloatCC::LessThan, first, second),
                false => self
                    .builder
                    .ins()
                    .icmp(IntCC::SignedLessThan, first, second),
            };
            match greatest {
                true => self.select(less, second, first),
                false => self.select(less, first, second),
            }
        };
        let mut bits = pick(left, right);
        if kind.is_float() {
            // The two picks differ only between the two zeros, of which the negative one is less.
            let other = pick(right, left);
            bits = match greatest {
                true => self.builder.ins().band(bits, other),
                false => self.builder.ins().bor(bits, other),
            };
            self.doubt_nan(left, right, used);
        }
        for (side, other) in sides.iter().zip([right, left]) {
            bits = side
                .valid
                .map_or(bits, |valid| self.select(valid, bits, other));
        }
        let both = sides[0].valid.zip(sides[1].valid);
        let valid = both.map(|(left, right)| self.builder.ins().bor(left, right));
        Lanes { bits, valid }
    }
}

/// The quotient of two integers, or for any other `op` the remainder.
fn divide(builder: &mut FunctionBuilder, op: BinaryOp, left: Value, right: Value) -> Value {
    match op {
        BinaryOp::Divide => builder.ins().sdiv(left, right),
        _ => builder.ins().srem(left, right),
    }
}

/// Calls a function of this crate that gives a `result`.
fn call_back(
    builder: &mut FunctionBuilder,
    function: *const (),
    result: Type,
    args: &[Value],
) -> Value {
    let mut signature = Signature::new(builder.func.signature.call_conv);
    let types = args.iter().map(|&arg| builder.func.dfg.value_type(arg));
    signature.params.extend(types.map(AbiParam::new));
    signature.returns.push(AbiParam::new(result));
    let signature = builder.import_signature(signature);
    let function = builder.ins().iconst(I64, function as i64);
    let call = builder.ins().call_indirect(signature, function, args);
    builder.inst_results(call)[0]
}
