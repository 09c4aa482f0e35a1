//! The pretrained policies, which `policies/train.sh` and `policies/train-paper.sh` make.

use conic_cli::shipped::Shipped;

macro_rules! files {
    ($($name:literal)*) => {
        |name| match name {
            $($name => Some(include_str!(concat!("../policies/", $name, ".json"))),)*
            _ => None,
        }
    };
}

pub const POLICIES: Shipped = Shipped(files!(
    "lyapunov" "maxcut" "lovasz" "kalman" "mpc" "double-integrator" "unicycle" "steering"
    "paper-lyapunov" "paper-maxcut" "paper-lovasz" "paper-kalman" "paper-mpc"
    "paper-double-integrator" "paper-unicycle"
));
